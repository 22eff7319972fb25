"""Writes a scene as an A3D file: `prepare` changes the scene, and from then on it is only read."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.armature.rigging import ADDED_ARMATURE_NAME
from ....geometry.armature.skeletons import Skeleton
from ....geometry.steps.remap import replace_meshes
from ....model.mesh import Mesh
from ....model.messages import SetOption
from ....model.scene import ROOT, Node, Scene
from ...capabilities import ROUNDED_VERTICES
from ...files.output import Output
from ...format import Encoded
from .. import extras
from ..codec import framing, schema
from ..codec.encode import encode
from ..codec.records import FIRST_NODE_ID, Document, RootBuilder
from ..codec.schema import ENGINE, SPECIFICATION, Record
from ..engine.lights import LIGHT_ARRAYS, range_scales
from ..engine.limits import WRONG_LAYOUT
from ..options import A3dWriteOptions
from ..prepare.hierarchy import skinned_skeletons
from ..prepare.steps import prepare, prepare_tanki
from .clips import write_clips
from .lights import ambient_lights, camera_fields, light_fields
from .lods import inner_lods_first, lod_fields
from .materials import MaterialWriter
from .meshes import MeshWriter
from .sprites import sprite_fields
from .tanki import write_tanki


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Encoded:
    if options.is_tanki():
        prepare_tanki(scene, output.report)
        return Encoded([write_tanki(scene, output, options)], lambda: scene)
    palette_size = prepare(scene, options, output.report)
    document = _SceneWriter(scene, output, replace(options, max_joints=palette_size)).write()
    try:
        data = encode(document)
    except framing.TooLongError:
        raise output.error(f"an array or a name is longer than A3D's limit of {schema.MAX_LENGTH}") from None
    return Encoded([data], lambda: _with_half_floats(scene) if document.minor >= schema.HALF_FLOATS_SINCE else scene)


def _with_half_floats(scene: Scene) -> Scene:
    """A copy of the scene with the positions rounded as the file stores them."""
    rounded = scene.copy()
    replace_meshes(rounded.nodes, _as_half_floats)
    rounded.clips = scene.clips  # the measurement finds a clip by its identity
    return rounded


def _as_half_floats(mesh: Mesh) -> Mesh:
    return replace(mesh, positions=mesh.positions.astype(np.float16).astype(np.float32))


def _added_armatures(scene: Scene, skeletons: list[Skeleton]) -> set[int]:
    """The armature nodes that an import added above a file's root joints, as long as they have no effect."""
    names_in_file = set(extras.imported_node_names(scene))
    if ADDED_ARMATURE_NAME in names_in_file:
        return set()
    animated = hierarchy.animated_nodes(scene)
    added = set()
    for skeleton in skeletons:
        if skeleton.parent == ROOT or scene.nodes[skeleton.bones[0]].name not in names_in_file:
            continue
        node = scene.nodes[skeleton.parent]
        has_no_effect = node.visible and skeleton.parent not in animated and np.array_equal(node.matrix, np.eye(4))
        if node.name == ADDED_ARMATURE_NAME and node.parent == ROOT and has_no_effect:
            added.add(skeleton.parent)
    return added


class _SceneWriter:
    def __init__(self, scene: Scene, output: Output, options: A3dWriteOptions) -> None:
        skeletons = skinned_skeletons(scene)
        self.scene = scene
        self.report = output.report
        self.options = options
        self.minor = options.version_digit()
        self.children = hierarchy.children_of(scene)
        self.left_out = _added_armatures(scene, skeletons)
        self.range_scales = range_scales(scene)
        self.builder = RootBuilder(len(scene.nodes))
        lamps = {index for index, node in enumerate(scene.nodes) if node.light and node.visible}
        has_lamps = bool(lamps) and not lamps <= hierarchy.moving_nodes(scene)  # a light map holds no lamp that moves
        self.materials = MaterialWriter(self.builder, output, options.textures, has_lamps=has_lamps)
        self.meshes = MeshWriter(
            scene, skeletons, builder=self.builder, materials=self.materials, output=output, options=options
        )

    def write(self) -> Document:
        for index in extras.node_order(self.scene):
            if index not in self.left_out:
                self.add_node(index, self.scene.nodes[index])
        root = self.builder.root
        if "lods" in root:
            root["lods"] = inner_lods_first(self.scene, root["lods"])
        self.materials.add_unused(self.scene.spare_materials)
        self.add_layers()
        if self.minor >= schema.HALF_FLOATS_SINCE and self.meshes.sections:
            self.report.warn(ROUNDED_VERTICES, remedy=SetOption("version", "2.5"))
        self.add_ambient_lights()
        write_clips(self.scene, self.builder)
        layout = self.options.layout
        if layout == SPECIFICATION:
            self.report.fail(WRONG_LAYOUT, remedy=SetOption("layout", ENGINE))
        return Document(major=2, minor=self.minor, root=root, gzip=layout == SPECIFICATION, array_order=layout)

    def add_node(self, index: int, node: Node) -> None:
        kind = extras.kind_of(node)
        record: Record = {
            "id": index + FIRST_NODE_ID,
            "name": node.name or None,
            "parentId": None if node.parent == ROOT or node.parent in self.left_out else node.parent + FIRST_NODE_ID,
            "transform": node.matrix[:3],
            "visible": node.visible,
        }
        if kind == "SPRITE":
            record |= sprite_fields(node, self.meshes.world[index])
            record["parentId"] = None  # an LOD lists its levels
            record["materialId"] = self.materials.add(node.material(0))
            self.builder.add("sprites", record)
        elif node.mesh:
            self.meshes.add(index, node.mesh, record)
        elif node.light:
            record |= light_fields(node.light, range_scale=self.range_scales.get(index, 1))
            self.builder.add(LIGHT_ARRAYS[node.light.kind], record)
        elif node.camera:
            self.builder.add("cameras", record | camera_fields(node.camera))
        elif kind == "LOD":
            self.builder.add("lods", record | lod_fields(self.scene, self.children[index], self.report))
        elif not node.joint and (packed := extras.node_extras(node).get("undrawn_mesh")):
            self.meshes.add_without_surfaces(extras.unpack_mesh(packed, scale=self.options.scale), record)
        else:
            self.builder.add("joints" if node.joint else "objects", record)

    def add_layers(self) -> None:
        members_of_layer: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if index in self.left_out:
                continue
            for name in node.layers:
                members = members_of_layer.setdefault(name, [])
                members += [index + FIRST_NODE_ID, *self.meshes.further_section_ids.get(index, ())]
        for name, member_ids in members_of_layer.items():
            self.builder.add("layers", {"name": name, "objects": member_ids})
        if self.minor < schema.LAYERS_SINCE and len(members_of_layer) > 1:
            self.report.note("Collections were left out, as A3D 2.0 has no layers", remedy=SetOption("version", "2.4"))

    def add_ambient_lights(self) -> None:
        animated_names = {self.scene.nodes[index].name for index in hierarchy.animated_nodes(self.scene)}
        for light in ambient_lights(self.scene):
            name = None if light["name"] in animated_names else light["name"]  # or the track would drive it too
            self.builder.add("ambientLights", {**light, "name": name, "id": self.builder.new_node_id()})
