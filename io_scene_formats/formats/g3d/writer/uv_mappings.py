"""Writing `uvMapping`, which lists for each UV set the positions of the textures that use it."""

from dataclasses import dataclass

from ....geometry.steps.uv_sets import arranged_position
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from .. import extras
from ..engine.materials import DRAWN_TEXTURE_TYPES, TEXTURE_TYPES
from ..extras import UvMapping, UvMappings
from ..options import G3dWriteOptions
from ..prepare.uv_sets import main_uv_set

DRAWN_ROLES = [TEXTURE_TYPES[kind].role for kind in DRAWN_TEXTURE_TYPES]


@dataclass(frozen=True)
class MaterialUvMappings:
    """The data from which each node part that uses one material gets its `uvMapping`."""

    texture_positions: dict[str, int]  # by role
    default: UvMapping  # from the UV sets of the material's textures
    imported: UvMappings

    def of_part(self, imported_part_id: str | None, node_id: str) -> list[list[int]]:
        """An imported part keeps its file's mapping for this node, or else that for any other node."""
        by_node = None if imported_part_id is None else self.imported.get(imported_part_id)
        mapping = by_node.get(node_id, next(iter(by_node.values()))) if by_node else self.default
        positions = self.texture_positions
        return [list(dict.fromkeys(positions[role] for role in roles if role in positions)) for roles in mapping]


def material_uv_mappings(
    material: Material, texture_positions: dict[str, int], options: G3dWriteOptions, report: Report
) -> MaterialUvMappings:
    mapping: UvMapping = []
    for role in texture_positions:
        uv_set = written_uv_set(material, role, options)
        while len(mapping) <= uv_set:
            mapping.append([])
        mapping[uv_set].append(role)

    draws_later_sets = any(role in DRAWN_ROLES for roles in mapping[1:] for role in roles)
    if draws_later_sets or any(texture.uv_set == SPHERE_MAP for texture in material.textures.values()):
        report.warn("Every texture will follow the first UV map in libGDX's default shader", material)
    imported = extras.unedited_uv_mappings(material) if material.textures else {}
    return MaterialUvMappings(texture_positions, mapping, imported)


def written_uv_set(material: Material, role: str, options: G3dWriteOptions) -> int:
    """The UV set of a texture, after `prepare` has reordered the sets."""
    texture = material.textures.get(role) or material.textures[Role.OPACITY]  # a lone mask is written as the colour
    first_set = 0 if options.is_draft else main_uv_set(material)
    return arranged_position(max(texture.uv_set, 0), first_set=first_set)
