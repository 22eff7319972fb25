"""From the scene model to A3D records that meet the engine's limits."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.armature.skeletons import Skeleton
from ....geometry.mesh import joint_palettes
from ....geometry.steps.remap import replace_meshes
from ....geometry.steps.skins import limit_skins
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ...files.output import Output
from ...format import Encoded
from .. import extras
from ..codec import document as codec
from ..codec import framing, schema
from ..codec.layout_detection import SPECIFICATION
from ..codec.records import FIRST_NODE_ID, RootBuilder
from ..codec.schema import Record
from ..engine import limits, objects
from ..options import A3dWriteOptions
from ..prepare import lods
from ..prepare.steps import arrange
from ..prepare.uv_sets import move_uv_sets_for_engine
from ..reader.materials import WRITTEN_ROLES, MaterialWriter
from ..tanki import writer
from . import clips, undrawn
from .meshes import MeshWriter


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Encoded:
    if options.is_tanki():
        return writer.write(scene, output, options)
    report = output.report
    if options.version_digit() < schema.CAMERAS_AND_LODS_SINCE:
        lods.unmark(scene, report)
    objects.scale_lod_distances(scene, options.scale)
    move_uv_sets_for_engine(scene, WRITTEN_ROLES, report)
    skeletons = arrange(scene, report, skins=options.export_skins)
    options = replace(options, max_joints=_palette_size(scene, options, report))
    limit_skins(scene, weights=options.max_weights, joints=options.max_joints, report=report)
    objects.turn_lights_and_cameras(scene)
    clips.add_rest_tracks(scene, skeletons, report)
    clips.name_animated_nodes(scene, report)
    document = _SceneWriter(scene, skeletons, output, options).write()
    try:
        data = codec.encode(document)
    except framing.TooLongError:
        raise output.error(f"an array or a name is longer than A3D's limit of {schema.LONGEST}") from None
    return Encoded([data], lambda: _with_half_floats(scene) if document.minor >= schema.HALF_FLOATS_SINCE else scene)


def _palette_size(scene: Scene, options: A3dWriteOptions, report: Report) -> int:
    """Smaller than the option if the scene's lights need the room, as long as that costs no weights."""
    skinned = [node.mesh for node in scene.nodes if node.mesh and node.skin]
    if options.max_joints > limits.MOST_JOINTS:  # the user knows the game's lights
        if any(len(node.skin.joints) > limits.MOST_JOINTS for node in scene.nodes if node.skin):
            report.warn(
                f"The engine's vertex lighting can throw with max_joints (Max Joints) above {limits.MOST_JOINTS}"
            )
        return options.max_joints
    room = limits.most_joints(Counter(node.light.kind for node in scene.nodes if node.light))
    if room >= options.max_joints:
        return options.max_joints
    needed = max(map(joint_palettes.most_joints, skinned), default=0)
    return min(max(room, needed), options.max_joints)


def _with_half_floats(scene: Scene) -> Scene:
    rounded = scene.copy()
    replace_meshes(rounded.nodes, _as_half_floats)
    rounded.clips = scene.clips  # the measurement finds a clip by its identity
    return rounded


def _as_half_floats(mesh: Mesh) -> Mesh:
    return replace(mesh, positions=mesh.positions.astype(np.float16).astype(np.float32))


class _SceneWriter:
    def __init__(self, scene: Scene, skeletons: list[Skeleton], output: Output, options: A3dWriteOptions) -> None:
        self.scene = scene
        self.report = output.report
        self.options = options
        self.minor = options.version_digit()
        self.children = hierarchy.children_of(scene)
        self.left_out = extras.added_armatures(scene, skeletons)
        self.light_scales = objects.light_scales(scene)
        self.builder = RootBuilder(len(scene.nodes))
        self.materials = MaterialWriter(self.builder, output, options.textures)
        self.meshes = MeshWriter(
            scene, skeletons, builder=self.builder, materials=self.materials, output=output, options=options
        )

    def write(self) -> codec.Document:
        for index in extras.node_order(self.scene):
            if index not in self.left_out:
                self.add_node(index, self.scene.nodes[index])
        root = self.builder.root
        if "lods" in root:
            root["lods"] = lods.inner_first(self.scene, root["lods"])
        self.materials.add_unused(self.scene.spare_materials)
        self.add_layers()
        if self.minor >= schema.HALF_FLOATS_SINCE and self.meshes.pieces:
            self.report.warn("A3D 2.6 keeps about three digits of each vertex value")
        self.add_ambient()
        clips.write_clips(self.scene, self.builder, self.report)
        layout = self.options.layout
        return codec.Document(major=2, minor=self.minor, root=root, gzip=layout == SPECIFICATION, order=layout)

    def add_node(self, index: int, node: Node) -> None:
        kind = objects.kind_of(node)
        record: Record = {
            "id": index + FIRST_NODE_ID,
            "name": node.name or None,
            "parentId": None if node.parent == ROOT or node.parent in self.left_out else node.parent + FIRST_NODE_ID,
            "transform": node.matrix[:3],
            "visible": node.visible,
        }
        if kind == "SPRITE":
            record |= objects.sprite_fields(node, self.meshes.world[index])
            record["parentId"] = None  # an LOD lists its levels
            record["materialId"] = self.materials.add(node.material(0))
            self.builder.add("sprites", record)
        elif node.mesh:
            self.meshes.add(index, node.mesh, record)
        elif node.light:
            record |= objects.light_fields(node.light, node.name, self.report, scale=self.light_scales.get(index, 1))
            self.builder.add(objects.LIGHT_ARRAYS[node.light.kind], record)
        elif node.camera:
            self.builder.add("cameras", record | objects.camera_fields(node.camera))
        elif kind == "LOD":
            self.builder.add("lods", record | lods.lod_fields(self.scene, self.children[index], self.report))
        elif not node.joint and (mesh := undrawn.mesh_of(node, scale=self.options.scale)):
            self.meshes.add_undrawn(mesh, record)
        else:
            self.builder.add("joints" if node.joint else "objects", record)

    def add_layers(self) -> None:
        members_of_layer: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if index in self.left_out:
                continue
            for name in node.layers:
                members = members_of_layer.setdefault(name, [])
                members += [index + FIRST_NODE_ID, *self.meshes.piece_ids.get(index, ())]
        for name, member_ids in members_of_layer.items():
            self.builder.add("layers", {"name": name, "objects": member_ids})
        if self.minor < schema.LAYERS_SINCE and len(members_of_layer) > 1:
            self.report.note("A3D 2.0 has no layers, so collections were left out; version (Version) 2.4 has them")

    def add_ambient(self) -> None:
        animated_names = {self.scene.nodes[index].name for index in hierarchy.animated_nodes(self.scene)}
        for record in objects.ambient_records(self.scene):
            name = None if record["name"] in animated_names else record["name"]  # or the track would drive it too
            self.builder.add("ambientLights", {**record, "name": name, "id": self.builder.new_node_id()})
