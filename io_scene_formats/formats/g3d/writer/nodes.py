"""Writing the node hierarchy, with each node's parts and their bones."""

from dataclasses import replace

from ....geometry import transforms
from ....geometry.names import unique_names
from ....model.material import Material, Role
from ....model.mesh import Mesh
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Values
from .. import extras
from ..codec.json_value import Vector
from ..codec.transforms import DEFAULT_TRANSFORM, transform_members
from ..prepare.hierarchy import MergedNodes
from .game_data import node_extras
from .materials import WrittenMaterial
from .meshes import MeshWriter, WrittenPart
from .uv_mappings import written_uv_set


def unique_node_ids(scene: Scene, merged_nodes: MergedNodes) -> dict[int, str]:
    """The id of each node that is written, by its index."""
    indices = [index for index in range(len(scene.nodes)) if index not in merged_nodes]
    names = unique_names([scene.nodes[index].name for index in indices], fallback="node")
    return dict(zip(indices, names, strict=True))


class NodeWriter:
    """Makes the entries of nodes, and adds their meshes to `mesh_writer`."""

    def __init__(
        self, node_ids: dict[int, str], materials: dict[Material, WrittenMaterial], mesh_writer: MeshWriter
    ) -> None:
        self.node_ids = node_ids
        self.materials = materials
        self.mesh_writer = mesh_writer
        self.parts_by_mesh: dict[tuple[Mesh, bool], list[WrittenPart]] = {}  # by a mesh and whether it is skinned

    def write(self, scene: Scene, default_pose: list[dict[str, Vector]], merged_nodes: MergedNodes) -> list[Values]:
        """The entries of the root nodes, with all other nodes nested in them."""
        entries = {
            index: self._entry(scene.nodes[index], node_id, default_pose[index])
            for index, node_id in self.node_ids.items()
        }
        for index, owner in merged_nodes.items():
            if owner != ROOT:
                self._add_contents(entries[owner], scene.nodes[index])
        root_entries = []
        for index in filter(entries.__contains__, extras.node_order(scene)):
            entry = entries[index]
            parent = scene.nodes[index].parent
            if parent == ROOT:
                root_entries.append(entry)
            else:
                entries[parent].setdefault("children", []).append(entry)
        return root_entries

    def _entry(self, node: Node, node_id: str, transform: dict[str, Vector]) -> Values:
        entry: Values = {"id": node_id}
        for name, value in transform.items():
            if value != DEFAULT_TRANSFORM[name]:
                entry[name] = value
        self._add_contents(entry, node)
        return entry

    def _add_contents(self, entry: Values, node: Node) -> None:
        self._add_parts(entry, node)
        options = self.mesh_writer.options
        if options.extras and (members := node_extras(node, options.scale)):
            entry.setdefault("extras", {}).update(members)

    def _add_parts(self, entry: Values, node: Node) -> None:
        """Add a node part to the entry for each part of the node's mesh. Those in its extras are not drawn."""
        bones = self._bones(node.skin) if node.skin else []
        for part in self._mesh_parts(node):
            material = node.materials[part.slot]
            assert material
            written_material = self.materials[material]
            node_part: Values = {"meshpartid": part.id, "materialid": written_material.id}
            if node.skin and part.palette is not None:
                node_part["bones"] = [bones[slot] for slot in part.palette]
            uv_mapping = written_material.uv_mappings.of_part(part.imported_id, entry["id"])
            if uv_mapping:
                node_part["uvMapping"] = uv_mapping
            owner = entry if node.visible else entry.setdefault("extras", {})
            owner.setdefault("parts", []).append(node_part)

    def _mesh_parts(self, node: Node) -> list[WrittenPart]:
        """The parts of the node's mesh, which is written when it is first used."""
        if node.mesh is None:
            return []
        skinned = node.skin is not None
        key = (node.mesh, skinned)
        if key not in self.parts_by_mesh:
            mesh = node.mesh if skinned else replace(node.mesh, joints=None, weights=None)
            uv_set = self._normal_map_uv_set(node)
            self.parts_by_mesh[key] = self.mesh_writer.add(mesh, skinned=skinned, tangent_uv_set=uv_set)
        return self.parts_by_mesh[key]

    def _normal_map_uv_set(self, node: Node) -> int:
        """The UV set, as written, that the node's tangents have to follow."""
        for material in node.materials:
            if material and Role.NORMAL in material.textures:
                return written_uv_set(material, Role.NORMAL, self.mesh_writer.options)
        return 0

    def _bones(self, skin: Skin) -> list[Values]:
        binds = transform_members(transforms.inverted(skin.inverse_binds))
        return [{"node": self.node_ids[joint], **bind} for joint, bind in zip(skin.joints, binds, strict=True)]
