"""From the scene model to a G3D data tree that meets libGDX's limits."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....geometry.names import UniqueNames, unique_names
from ....geometry.steps.mirrors import rewind_mirrored
from ....geometry.steps.nodes import remove_shear
from ....geometry.steps.skins import bind_loose_vertices, limit_skins, separate_binds
from ....geometry.steps.uv_sets import UvSource, arrange_uv_sets, main_uv_source
from ....model.animation import Clip
from ....model.material import Material, Role
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array, Values
from ...files.output import Output
from ...format import Encoded
from ..codec import encode
from ..codec.encode_keyframes import Keyframes
from ..codec.transforms import DEFAULTS, transform_members
from ..engine import clips, transparency
from ..extras import uv_mappings
from ..extras.unused_parts import unused_meshes
from ..options import G3dWriteOptions
from ..prepare import hierarchy as parents
from ..prepare.materials import fit_materials
from .clips import write_tracks
from .material_clips import write_material_tracks
from .materials import MaterialWriter
from .meshes import MeshWriter, WrittenPart


def write(scene: Scene, output: Output, options: G3dWriteOptions) -> Encoded:
    report = output.report
    bind_loose_vertices(scene)
    limit_skins(scene, weights=options.max_weights, joints=options.max_bones, report=report)
    clips.still_idle_tracks(scene, report)
    clips.wind_flipped_meshes_both_ways(scene, report)

    fit_materials(scene, options, report)
    if options.version == "0.3":
        report.warn("libGDX refuses version 0.3, which is only a draft")
        arrange_uv_sets(scene, lambda material: (_transformed_first_set(material, report),))
    else:
        arrange_uv_sets(scene, lambda material: (UvSource(uv_mappings.leading_set(material)),))
        transparency.draw_inner_faces_first(scene, report)
    _hide_unshown_vertex_colors(scene, report)
    _supply_materials(scene)

    hosts = parents.restore_parents(scene)
    _make_binds_storable(scene)
    remove_shear(scene, only=set(range(len(scene.nodes))).difference(hosts))
    rewind_mirrored(scene)

    root = _TreeWriter(scene, hosts, output, options).root()
    chunks = encode.as_text(root) if output.path.suffix.lower() == ".g3dj" else encode.as_binary(root)
    return Encoded(chunks, lambda: scene)


def _transformed_first_set(material: Material, report: Report) -> UvSource:
    """Version 0.3 names each texture's UV set but has no UV transform, so the first set gets its main texture's."""
    textures = {role: material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP}
    if any(texture.uv_set > 0 and texture.transformed for texture in textures.values()):
        report.warn("Textures on a later UV set lost their mapping", material.name)
    return main_uv_source(material, [role for role, texture in textures.items() if texture.uv_set <= 0], report)


def _hide_unshown_vertex_colors(scene: Scene, report: Report) -> None:
    """libGDX multiplies in any colours, so they become white, or go, where the material does not show them."""

    @cache  # so that shared meshes stay shared
    def whitened(mesh: Mesh, shown_by_part: tuple[bool, ...]) -> Mesh:
        assert mesh.colors is not None
        if (mesh.colors != 1).any():
            report.note("Vertex colours that the material does not show were left out", mesh.name)
        if not any(shown_by_part):
            return replace(mesh, colors=None)
        apart, sizes = meshes.parts_apart(mesh, mesh.parts)
        assert apart.colors is not None
        is_shown = np.repeat(shown_by_part, sizes)[:, None]
        return replace(apart, colors=np.where(is_shown, apart.colors, np.float32(1)))

    for node in scene.nodes:
        if node.mesh is None or node.mesh.colors is None:
            continue
        materials = [node.material(part.slot) for part in node.mesh.parts]
        shown_by_part = tuple(material is None or material.vertex_colors for material in materials)
        if not all(shown_by_part):
            node.mesh = whitened(node.mesh, shown_by_part)


def _supply_materials(scene: Scene) -> None:
    """Every part needs a material, and a textured one needs UVs."""
    names = UniqueNames()
    for material in scene.materials():
        names.claim(material.name)
    default = Material(names.claim("default"))  # so that it takes no id from one of the scene's

    @cache  # so that shared meshes stay shared
    def supplied(mesh: Mesh, *given: Material | None) -> tuple[Mesh, list[Material | None]]:
        used_slots = {part.slot for part in mesh.parts}
        materials: list[Material | None] = [None] * (max(used_slots, default=-1) + 1)
        for slot in used_slots:
            material = given[slot] if slot < len(given) else None
            materials[slot] = material or default
        is_textured = any(material and material.textures for material in materials)
        return with_uvs(mesh) if is_textured else mesh, materials

    with_uvs = cache(meshes.with_uvs)
    for node in scene.nodes:
        if node.mesh is not None:
            node.mesh, node.materials = supplied(node.mesh, *node.materials)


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
    separate_binds(scene, _unstorable)


class _TreeWriter:
    def __init__(self, scene: Scene, hosts: dict[int, int], output: Output, options: G3dWriteOptions) -> None:
        """`hosts` has the nodes that get no entry, each with the node that draws its parts."""
        self.scene = scene
        self.hosts = hosts
        self.report = output.report
        self.draft = options.version == "0.3"
        self.materials = MaterialWriter(scene.materials(), output, options)
        indices = [index for index in range(len(scene.nodes)) if index not in hosts]
        names = unique_names([scene.nodes[index].name for index in indices], fallback="node")
        self.node_ids = dict(zip(indices, names, strict=True))
        self.rest_pose = transform_members(hierarchy.local_matrices(scene))
        self.unused_meshes = unused_meshes(scene, self.report)
        self.meshes = MeshWriter([*scene.meshes(), *self.unused_meshes], options, self.report)
        self.parts_by_mesh: dict[tuple[Mesh, bool], list[WrittenPart]] = {}  # by a mesh and whether it is skinned

    def root(self) -> Values:
        top_nodes = self.node_tree()  # this adds the meshes too
        for mesh in self.unused_meshes:
            self.meshes.add(mesh, skinned=False)
        minor_version = 3 if self.draft else 1
        root: Values = {"version": np.array([0, minor_version])}
        if not self.draft:
            root["id"] = self.scene.extras.get("g3d", {}).get("id", "")
        root["meshes"] = self.meshes.entries
        if self.draft:
            root["textures"] = self.materials.root_textures
        root["materials"] = self.materials.entries
        root["nodes"] = top_nodes
        clip_ids = unique_names([clip.name for clip in self.scene.clips], fallback="default")
        keyframes = write_tracks(self.scene.clips, self.node_ids, self.rest_pose)
        root["animations"] = list(map(self.animation, clip_ids, self.scene.clips, keyframes))
        return root

    def node_tree(self) -> list[Values]:
        """The entries of the nodes without a parent, with all others inside them."""
        entries = {index: self.node(index, self.scene.nodes[index]) for index in self.node_ids}
        for index, host in self.hosts.items():
            parts = self.node_parts(self.scene.nodes[index], self.node_ids.get(host, ""))
            if parts:
                entries[host].setdefault("parts", []).extend(parts)
        top_entries = []
        for index, entry in entries.items():
            parent = self.scene.nodes[index].parent
            if parent == ROOT:
                top_entries.append(entry)
            else:
                entries[parent].setdefault("children", []).append(entry)
        return top_entries

    def node(self, index: int, node: Node) -> Values:
        entry: Values = {"id": self.node_ids[index]}
        for name, value in self.rest_pose[index].items():
            if value != DEFAULTS[name]:
                entry[name] = value
        parts = self.node_parts(node, entry["id"])
        if parts:
            entry["parts"] = parts
        return entry

    def node_parts(self, node: Node, node_id: str) -> list[Values]:
        if node.mesh is None:
            return []
        skinned = node.skin is not None
        if (node.mesh, skinned) not in self.parts_by_mesh:
            mesh = node.mesh
            if mesh.joints is not None and not skinned:
                mesh = replace(mesh, joints=None, weights=None)
            uv_set = self.normal_map_uv_set(node)
            self.parts_by_mesh[node.mesh, skinned] = self.meshes.add(mesh, skinned=skinned, tangent_uv_set=uv_set)
        bones = self.bones(node.skin) if node.skin else []
        entries = []
        for part in self.parts_by_mesh[node.mesh, skinned]:
            material = node.materials[part.slot]
            assert material
            entry: Values = {"meshpartid": part.id, "materialid": self.materials.ids[material]}
            if skinned and part.palette is not None:
                entry["bones"] = [bones[slot] for slot in part.palette]
            if material.textures:
                mapping = self.materials.uv_mapping(material, part.old_id, node_id)
                if mapping:
                    entry["uvMapping"] = mapping
            entries.append(entry)
        return entries

    def normal_map_uv_set(self, node: Node) -> int:
        """The written UV set that the node's tangents have to follow."""
        for material in node.materials:
            if material and Role.NORMAL in material.textures:
                first_set = 0 if self.draft else uv_mappings.leading_set(material)
                return len(uv_mappings.mapping_of(material, [Role.NORMAL], first_set=first_set)) - 1
        return 0

    def bones(self, skin: Skin) -> list[Values]:
        binds = transform_members(transforms.inverted(skin.inverse_binds))
        return [{"node": self.node_ids[joint], **bind} for joint, bind in zip(skin.joints, binds, strict=True)]

    def animation(self, clip_id: str, clip: Clip, keyframes: dict[str, Keyframes]) -> Values:
        node_member = "node" if self.draft else "boneId"
        node_tracks = [{node_member: node_id, "keyframes": [rows]} for node_id, rows in keyframes.items()]
        if not self.draft:
            return {"id": clip_id, "bones": node_tracks}
        material_tracks = write_material_tracks(clip, self.materials.ids, self.report)
        return {"id": clip_id, "nodes": node_tracks, "materials": material_tracks}
