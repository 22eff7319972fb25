"""Reading `uvMapping`, with which a node part says which UV set each texture of its material uses.

The model has one UV set for each texture, and the first node part decides it. If any part uses a set other than the
first, the material's extras keep the mapping of every part.
"""

from ....model.material import Material
from ....model.messages import Report
from .. import extras
from ..codec.json_value import JsonValue
from ..extras import UvMapping, UvMappings
from .materials import FileMaterials
from .nodes import FileNodes


class UvMappingReader:
    def __init__(self, materials: FileMaterials) -> None:
        self.materials = materials
        self.assigned: set[Material] = set()  # the materials whose textures have their UV sets
        self.using_later_sets: set[Material] = set()  # the materials that some part draws with a set after the first

    def assign_uv_sets(self, material: Material, node_part: JsonValue) -> None:
        """Set the UV sets of the material's textures, unless an earlier node part has."""
        mapping = self._read(material, node_part)
        if any(mapping[1:]):
            self.using_later_sets.add(material)
        if material in self.assigned or not any(mapping):
            return
        self.assigned.add(material)
        for uv_set in reversed(range(len(mapping))):  # backwards, so that a texture's first set wins
            for role in mapping[uv_set]:
                if role in material.textures:  # an unlit material has lost its emission texture
                    material.textures[role].uv_set = uv_set

    def remember_mappings(self, nodes: FileNodes, report: Report) -> None:
        """Store every node part's mapping in the materials that use later UV sets."""
        if not self.using_later_sets:
            return
        mappings: dict[Material, UvMappings] = {}
        for entry, node_id in zip(nodes.entries, nodes.ids, strict=True):
            for part in entry.get("parts").items():
                material = self.materials.by_id.get(part.get("materialid").string())
                if material in self.using_later_sets:
                    by_node = mappings.setdefault(material, {}).setdefault(part.require("meshpartid").string(), {})
                    by_node[node_id] = self._read(material, part)
        for material, by_part in mappings.items():
            extras.remember_uv_mappings(material, by_part)
            distinct = {str(mapping) for by_node in by_part.values() for mapping in by_node.values() if any(mapping)}
            if len(distinct) > 1:
                report.warn("Meshes choose different UV maps for this material, and all get the first choice", material)

    def _read(self, material: Material, node_part: JsonValue) -> UvMapping:
        """The part's mapping, without the positions that name none of the material's textures."""
        roles = self.materials.roles_by_position[material]
        rows = [texture_positions(row) for row in node_part.get("uvMapping").items()]
        return [[role for position in row for role in roles.get(position, ())] for row in rows]


def texture_positions(row: JsonValue) -> list[int]:
    """The textures that one row of a `uvMapping` lists."""
    return [item.integer(default=-1) for item in row.items()]
