"""Writes the records of meshes, decals and skins, with their buffers and bounding boxes."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.armature.skeletons import Skeleton
from ....geometry.mesh import joint_palettes, meshes
from ....geometry.mesh.split import ordered_for_split, split_mesh
from ....geometry.mesh.tangents import with_tangents
from ....geometry.steps.mirrors import flipped_by_clips, meshes_moved_by
from ....model.mesh import Mesh
from ....model.messages import SetOption
from ....model.scene import Node, Scene, Skin
from ....model.types import Array
from ...files.output import Output
from .. import extras
from ..codec import schema, vertices
from ..codec.layout_detection import JOINT_INDEX_STEPS
from ..codec.records import FIRST_NODE_ID, RootBuilder
from ..codec.schema import Record
from ..engine.limits import TOO_MANY_JOINTS, ever_mirrored, palette_size_for_lights
from ..options import A3dWriteOptions
from .materials import MaterialWriter
from .skin_bounds import skin_bounds


@dataclass
class Section:
    """As much of a mesh as one record can hold. Most meshes have one section."""

    mesh: Mesh
    buffer_fields: Record  # the ids of its buffers
    box_id: int | None = None  # set when the first record needs a box


class MeshWriter:
    def __init__(
        self,
        scene: Scene,
        skeletons: list[Skeleton],
        *,
        builder: RootBuilder,
        materials: MaterialWriter,
        output: Output,
        options: A3dWriteOptions,
    ) -> None:
        self.scene = scene
        self.builder = builder
        self.materials = materials
        self.output = output
        self.options = options
        self.minor = options.version_digit()
        self.world = hierarchy.world_matrices(scene)
        self.skeleton_of_node = {index: skeleton for skeleton in skeletons for index in skeleton.skinned}
        self.sections: dict[tuple[Mesh, bool], list[Section]] = {}  # by the mesh, and whether it is skinned
        self.further_section_ids: dict[int, list[int]] = {}  # by node, the record ids of all sections but the first
        self.flipped_mesh_nodes = set(meshes_moved_by(scene, flipped_by_clips(scene)))
        self.mirrored = ever_mirrored(scene)  # these nodes get no bounding box
        self.max_lit_joints = palette_size_for_lights(Counter(node.light.kind for node in scene.nodes if node.light))
        self.skin_bounds = skin_bounds(scene, skeletons)

    def add(self, index: int, mesh: Mesh, node_fields: Record) -> None:
        """Further sections are named `name#2` and so on. They are children of the first or, in a skin, its siblings."""
        node = self.scene.nodes[index]
        sections = self.sections_of(mesh, skinned=node.skin is not None)
        if node in self.flipped_mesh_nodes:
            self.output.report.warn("Will show inside out while a clip mirrors it", node)
        if node.skin:
            array = "skins"
            node_fields = node_fields | self.skin_fields(index, node.skin)
        elif extras.kind_of(node) == "DECAL":
            self.output.report.warn("Decals will not show, as Alternativa3D drops them on loading", node)
            array = "decals"
            node_fields = node_fields | {"offset": extras.node_extras(node).get("offset", 0.0)}
        else:
            array = "meshes"
        for number, section in enumerate(sections, start=1):
            record = section.buffer_fields | node_fields
            record["surfaces"] = self.surfaces(node, section.mesh)
            if node.skin:
                record |= _palette_fields(section.mesh, node.skin)
                if max(record["numJoints"], default=0) > self.max_lit_joints:
                    remedy = SetOption("max_joints", self.max_lit_joints)
                    self.output.report.fail(TOO_MANY_JOINTS.format(self.max_lit_joints), node, remedy=remedy)
            elif index not in self.mirrored:
                record["boxId"] = self.box_of(section)
            if number > 1:
                record["id"] = self.builder.new_node_id()
                record["name"] = f"{node.name}#{number}"
                record["parentId"] = node_fields["parentId"] if node.skin else node_fields["id"]
                record["transform"] = None
                record["visible"] = node.visible or not node.skin  # the first section hides its children
                self.further_section_ids.setdefault(index, []).append(record["id"])
            self.builder.add(array, record)

    def add_without_surfaces(self, mesh: Mesh, node_fields: Record) -> None:
        section = self.add_buffers(mesh, node_fields["name"])
        self.builder.add("meshes", section.buffer_fields | node_fields | {"surfaces": []})

    def surfaces(self, node: Node, mesh: Mesh) -> list[Record]:
        surfaces = []
        begin = 0
        for part in mesh.parts:
            material_id = self.materials.add(node.material(part.slot))
            surfaces.append({"indexBegin": begin, "materialId": material_id, "numTriangles": len(part.indices)})
            begin += part.indices.size
        return surfaces

    def sections_of(self, mesh: Mesh, *, skinned: bool) -> list[Section]:
        """Split a mesh to meet the engine's limits, and add the buffers, once for all nodes that share the mesh."""
        key = (mesh, skinned)
        if key not in self.sections:
            complete = self.with_vertex_data(mesh, skinned=skinned)
            max_vertices = vertices.max_vertex_count(complete, self.minor)
            split = split_mesh(complete, max_vertices=max_vertices, max_indices=schema.MAX_INDICES)
            self.sections[key] = [self.add_buffers(section, mesh.name) for section in split]
        return self.sections[key]

    def with_vertex_data(self, mesh: Mesh, *, skinned: bool) -> Mesh:
        """The mesh with just the vertex data that is to be written."""
        options = self.options
        mesh = ordered_for_split(replace(mesh, attributes={}), max_vertices=schema.MAX_VERTICES)
        mesh = meshes.with_normals(mesh)
        if options.tangents:
            mesh = with_tangents(mesh)
        mesh = meshes.with_uvs(mesh)  # after the tangents, which take longer with UVs, even if those are all 0
        if not skinned:
            return replace(mesh, joints=None, weights=None)
        return joint_palettes.with_palettes(mesh, max_joints=options.max_joints)

    def add_buffers(self, mesh: Mesh, name: str) -> Section:
        streams = vertices.streams_of(mesh, joint_index_step=JOINT_INDEX_STEPS[self.options.layout])
        try:
            vertex_buffer = vertices.vertex_buffer(streams, self.minor)
        except OverflowError:
            raise self.output.error(f'mesh "{name}" has values above 65504, which A3D 2.6 cannot hold') from None
        fields: Record = {
            "indexBufferId": self.builder.add("indexBuffers", vertices.index_buffer(mesh)),
            "vertexBuffers": [self.builder.add("vertexBuffers", vertex_buffer)],
        }
        return Section(mesh, fields)

    def box_of(self, section: Section) -> int:
        if section.box_id is None:
            stored_positions = section.mesh.positions
            if self.minor >= schema.HALF_FLOATS_SINCE:
                stored_positions = stored_positions.astype(np.float16)
            section.box_id = self.add_box(stored_positions)
        return section.box_id

    def add_box(self, points: Array) -> int:
        return self.builder.add("boxes", {"box": meshes.bounds(points).ravel()})

    def skin_fields(self, index: int, skin: Skin) -> Record:
        """The engine loses any joint that the bind list lacks, so the whole skeleton is listed."""
        skeleton = self.skeleton_of_node[index]
        mesh_to_world = pose.mesh_to_world(self.scene.nodes[index], index, self.world)
        rest_binds = transforms.inverted(self.world[skeleton.bones]) @ mesh_to_world
        bind_of_joint = dict(zip(skeleton.bones, rest_binds, strict=True))
        bind_of_joint.update(zip(skin.joints, skin.inverse_binds, strict=True))
        binds = [(matrix[:3], joint + FIRST_NODE_ID) for joint, matrix in bind_of_joint.items()]
        fields: Record = {"bindTransforms": np.array(binds, schema.BIND), "transform": np.eye(4)[:3]}
        if skeleton.parent not in self.mirrored:  # one box serves all its sections
            fields["boxId"] = self.add_box(self.skin_bounds[index])
        return fields


def _palette_fields(mesh: Mesh, skin: Skin) -> Record:
    """The palettes of all surfaces in one list, and the size of each palette."""
    surface_palettes = [part.palette for part in mesh.parts if part.palette is not None]
    joint_ids = np.add(skin.joints, FIRST_NODE_ID)
    return {
        "joints": joint_ids[np.concatenate(surface_palettes)],
        "numJoints": [len(palette) for palette in surface_palettes],
    }
