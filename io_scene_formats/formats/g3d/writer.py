"""From the scene model to a G3D data tree that meets libGDX's limits."""

from dataclasses import replace

import numpy as np

from ...geometry import adapt, hierarchy, meshes, palettes, pose, transforms
from ...geometry.names import UniqueNames, unique_names
from ...geometry.split import split_mesh
from ...geometry.tangents import with_tangents
from ...geometry.uvs import bake_uv_transforms
from ...model.animation import Clip
from ...model.material import Material
from ...model.mesh import Mesh, Part
from ...model.messages import Report
from ...model.scene import Node, Scene, Skin
from ...model.types import Array, Values
from ..output import Chunks, Output
from . import encoding, tracks, vertices
from .material_track_writer import write_material_tracks
from .material_writer import MaterialWriter
from .options import G3dWriteOptions
from .transform import DEFAULTS, transform_members


def write(scene: Scene, output: Output, options: G3dWriteOptions) -> Chunks:
    if options.version == "0.3":
        output.report.warn("libGDX refuses version 0.3, which is only a draft")
        bake_uv_transforms(scene, output.report, names_sets=True)
    adapt.bind_loose_vertices(scene)
    _make_binds_storable(scene)
    adapt.remove_shear(scene)
    adapt.rewind_mirrored(scene)
    _warn_of_hidden_vertex_colors(scene, output.report)
    _supply_materials(scene)
    root = _TreeWriter(scene, output, options).root()
    return encoding.as_text(root) if output.path.suffix.lower() == ".g3dj" else encoding.as_binary(root)


def _warn_of_hidden_vertex_colors(scene: Scene, report: Report) -> None:
    for node in scene.nodes:
        if node.mesh is None or node.mesh.colors is None:
            continue
        if any(material and not material.vertex_colors for material in node.materials):
            report.warn("libGDX will multiply in vertex colours that the material does not show", node.name)


def _supply_materials(scene: Scene) -> None:
    """Every part needs a material, and a textured one needs UVs."""
    default = Material("default")
    meshes_with_uvs: dict[Mesh, Mesh] = {}
    for node in scene.nodes:
        if node.mesh is None:
            continue
        used_slots = {part.slot for part in node.mesh.parts}
        slot_count = max(used_slots, default=-1) + 1
        materials: list[Material | None] = [None] * slot_count
        for slot in used_slots:
            materials[slot] = node.material(slot) or default
        node.materials = materials
        if any(material and material.textures for material in materials):
            if node.mesh not in meshes_with_uvs:
                meshes_with_uvs[node.mesh] = meshes.with_uvs(node.mesh)
            node.mesh = meshes_with_uvs[node.mesh]


def _unstorable(inverse_binds: Array) -> Array:
    """Which of the binds no translation, rotation and scale can express."""
    return transforms.singular(inverse_binds) | transforms.sheared(transforms.inverted(inverse_binds))


def _make_binds_storable(scene: Scene) -> None:
    """A bind is a translation, rotation and scale, and libGDX takes a node only once in a list of bones."""
    world = hierarchy.world_matrices(scene)
    depended_on = hierarchy.depended_on(scene)
    for index, node in enumerate(scene.nodes):
        if not (node.skin and node.mesh and _unstorable(node.skin.inverse_binds).any()):
            continue
        # Uneven scale on the mesh's node shears every bind; moving that into the vertices usually cures all.
        placement = pose.bind_placement(node, index, world)
        position, rotation, _ = transforms.decompose(placement)
        unscaled_placement = transforms.compose(position, rotation, (1, 1, 1))
        stretch = transforms.inverted(unscaled_placement) @ placement
        if transforms.singular(stretch):
            continue
        undo_stretch = transforms.inverted(stretch)
        node.mesh = meshes.transformed(node.mesh, stretch)
        node.skin = Skin(node.skin.joints, node.skin.inverse_binds @ undo_stretch)
        if index not in depended_on:
            node.matrix = node.matrix @ undo_stretch
    adapt.separate_binds(scene, _unstorable)


class _TreeWriter:
    def __init__(self, scene: Scene, output: Output, options: G3dWriteOptions) -> None:
        self.scene = scene
        self.options = options
        self.report = output.report
        self.draft = options.version == "0.3"
        self.materials = MaterialWriter(scene.materials(), output, options)
        self.node_ids = unique_names([node.name for node in scene.nodes], fallback="node")
        self.rest_pose = transform_members(hierarchy.local_matrices(scene))
        self.mesh_entries: list[Values] = []
        self.part_ids = UniqueNames()
        self.parts_by_mesh: dict[tuple[Mesh, bool], dict[str, Part]] = {}  # by a mesh and whether it is skinned

    def root(self) -> Values:
        top_nodes = self.node_tree()  # this adds the meshes too
        minor_version = 3 if self.draft else 1
        root: Values = {"version": np.array([0, minor_version])}
        if not self.draft:
            root["id"] = self.scene.extras.get("g3d", {}).get("id", "")
        root["meshes"] = self.mesh_entries
        if self.draft:
            root["textures"] = self.materials.root_textures
        root["materials"] = self.materials.entries
        root["nodes"] = top_nodes
        clip_ids = unique_names([clip.name for clip in self.scene.clips], fallback="default")
        root["animations"] = [
            self.animation(clip_id, clip) for clip_id, clip in zip(clip_ids, self.scene.clips, strict=True)
        ]
        return root

    def node_tree(self) -> list[Values]:
        """The entries of the nodes without a parent, with all others inside them."""
        entries = [self.node(index, node) for index, node in enumerate(self.scene.nodes)]
        *children_by_node, top_indices = hierarchy.children_of(self.scene)
        for entry, children in zip(entries, children_by_node, strict=True):
            if children:
                entry["children"] = [entries[child] for child in children]
        return [entries[index] for index in top_indices]

    def node(self, index: int, node: Node) -> Values:
        entry: Values = {"id": self.node_ids[index]}
        for name, value in self.rest_pose[index].items():
            if value != DEFAULTS[name]:
                entry[name] = value
        if node.mesh is not None:
            parts = self.node_parts(node, node.mesh)
            if parts:
                entry["parts"] = parts
        return entry

    def node_parts(self, node: Node, mesh: Mesh) -> list[Values]:
        skinned = node.skin is not None
        if (mesh, skinned) not in self.parts_by_mesh:
            self.parts_by_mesh[mesh, skinned] = self.add_mesh(mesh, skinned=skinned)
        bones = self.bones(node.skin) if node.skin else []
        entries = []
        for part_id, part in self.parts_by_mesh[mesh, skinned].items():
            material = node.materials[part.slot]
            assert material
            entry: Values = {"meshpartid": part_id, "materialid": self.materials.ids[material]}
            if skinned and part.palette is not None:
                entry["bones"] = [bones[slot] for slot in part.palette]
            if material in self.materials.uv_mappings:
                entry["uvMapping"] = self.materials.uv_mappings[material]
            entries.append(entry)
        return entries

    def bones(self, skin: Skin) -> list[Values]:
        binds = transform_members(transforms.inverted(skin.inverse_binds))
        return [{"node": self.node_ids[joint], **bind} for joint, bind in zip(skin.joints, binds, strict=True)]

    def add_mesh(self, mesh: Mesh, *, skinned: bool) -> dict[str, Part]:
        """Add the mesh, in pieces if need be, and return its parts by id."""
        mesh = self.prepared(mesh, skinned=skinned)
        if not mesh.parts:
            return {}
        parts_by_id: dict[str, Part] = {}
        for piece in split_mesh(mesh, most_vertices=self.options.max_vertices):
            part_entries = []
            for part in piece.parts:
                part_id = self.part_ids.claim(f"{mesh.name}_part{len(parts_by_id) + 1}")
                parts_by_id[part_id] = part
                part_entries.append({"id": part_id, "type": vertices.PART_TYPES[part.kind], "indices": part.indices})
            entry: Values = {} if self.draft else {"id": mesh.name}
            entry |= vertices.write_pool(piece, self.options)
            entry["parts"] = part_entries
            self.mesh_entries.append(entry)
        return parts_by_id

    def prepared(self, mesh: Mesh, *, skinned: bool) -> Mesh:
        """The mesh without empty parts, with the attributes to write, and within the limits on bones."""
        parts = [part for part in mesh.parts if len(part.indices)]
        mesh = replace(mesh, parts=parts, attributes={})
        if len(mesh.triangles):
            mesh = meshes.with_normals(mesh)
        if self.options.tangents:
            mesh = with_tangents(mesh)
        if skinned:
            return palettes.fitted(
                mesh, weights=self.options.max_weights, joints=self.options.max_bones, report=self.report
            )
        return replace(mesh, joints=None, weights=None)

    def animation(self, clip_id: str, clip: Clip) -> Values:
        only_a_pose = all(len(curve.times) == 1 for track in clip.nodes for curve in track.curves)
        node_member = "node" if self.draft else "boneId"
        node_tracks = []
        for position, track in enumerate(clip.nodes):
            marks_end = only_a_pose and position == 0
            keyframes = tracks.write_keys(track, self.rest_pose[track.node], clip, marks_end=marks_end)
            if keyframes:
                node_tracks.append({node_member: self.node_ids[track.node], "keyframes": keyframes})
        if not self.draft:
            return {"id": clip_id, "bones": node_tracks}
        material_tracks = write_material_tracks(clip, self.materials.ids, self.report)
        return {"id": clip_id, "nodes": node_tracks, "materials": material_tracks}
