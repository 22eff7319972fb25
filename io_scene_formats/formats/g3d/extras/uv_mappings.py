"""Which UV set a texture uses. A node part says so in its `uvMapping`, but libGDX uses the first set for all.

The model has one set for each texture, so a material whose file used other sets keeps every part's mapping.
"""

from collections.abc import Iterable

from ....geometry.steps.uv_sets import arranged_position
from ....model.material import Material, Role

# For each UV set, the roles of the textures that use it.
Mapping = list[list[str]]

DRAWN_ROLES = (Role.BASE_COLOR, Role.EMISSION, Role.SPECULAR_COLOR)  # by the default shader
# The textures by whose UV set a material goes, most important first.
LEADING_ROLES = (Role.BASE_COLOR, Role.OPACITY, Role.EMISSION, Role.SPECULAR_COLOR, Role.NORMAL)


def remember_mappings(material: Material, mappings: dict[str, dict[str, Mapping]]) -> None:
    """`mappings` are by the id of the mesh part, and then by that of the node."""
    material.extras["g3d"]["uv_mappings"] = {"parts": mappings, "sets": _sets_by_role(material)}


def remembered_mappings(material: Material) -> dict[str, dict[str, Mapping]]:
    """None count once a texture has been added, removed or given another UV set."""
    record = material.extras.get("g3d", {}).get("uv_mappings")
    return record["parts"] if record and record["sets"] == _sets_by_role(material) else {}


def _sets_by_role(material: Material) -> dict[str, int]:
    return {str(role): texture.uv_set for role, texture in material.textures.items()}


def leading_set(material: Material) -> int:
    """The UV set that has to come first for the material to look right. An unedited file keeps its own order."""
    if remembered_mappings(material):
        return 0
    textures = (material.textures[role] for role in LEADING_ROLES if role in material.textures)
    return next((max(texture.uv_set, 0) for texture in textures), 0)


def mapping_of(material: Material, roles: Iterable[str], *, first_set: int) -> Mapping:
    """The mapping of these textures, once `first_set` has been moved to the front."""
    mapping: Mapping = []
    for role in roles:
        texture = material.textures.get(role) or material.textures[Role.OPACITY]  # a lone mask is written as the colour
        place = arranged_position(max(texture.uv_set, 0), first_set=first_set)
        while len(mapping) <= place:
            mapping.append([])
        mapping[place].append(role)
    return mapping
