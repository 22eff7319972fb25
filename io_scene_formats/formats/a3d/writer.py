"""From the scene model to A3D records that meet the engine's limits."""

import numpy as np

from ...geometry import hierarchy
from ...geometry.skeletons import Skeleton
from ...geometry.uvs import bake_uv_transforms
from ...model.scene import ROOT, Node, Scene
from ..output import Chunks, Output
from . import codec, schema, special, tanki_writer, wire
from .arrange import arrange
from .clips import write_clip
from .materials import MaterialWriter
from .mesh_writer import MeshWriter
from .options import A3dWriteOptions
from .records import FIRST_NODE_ID, RootBuilder
from .schema import Record
from .special import marks

LOD_STEP = 1000.0  # between levels that were given no distance


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Chunks:
    bake_uv_transforms(scene, output.report)
    if options.is_tanki():
        return tanki_writer.write(scene, output, options)
    skeletons = arrange(scene, output.report, skins=options.export_skins)
    special.turn_lights_and_cameras(scene)
    document = _SceneWriter(scene, skeletons, output, options).write()
    try:
        return [codec.encode(document)]
    except wire.TooLongError:
        raise output.error(f"an array or a name is longer than A3D's limit of {schema.LONGEST}") from None


class _SceneWriter:
    def __init__(self, scene: Scene, skeletons: list[Skeleton], output: Output, options: A3dWriteOptions) -> None:
        self.scene = scene
        self.report = output.report
        self.minor = options.version_digit()
        self.children = hierarchy.children_of(scene)
        self.builder = RootBuilder(len(scene.nodes))
        self.materials = MaterialWriter(self.builder, output, options.textures)
        self.meshes = MeshWriter(
            scene, skeletons, builder=self.builder, materials=self.materials, output=output, options=options
        )

    def write(self) -> codec.Document:
        for index, node in enumerate(self.scene.nodes):
            self.add_node(index, node)
        self.add_layers()
        if self.minor >= schema.HALF_FLOATS_SINCE and self.meshes.pieces:
            self.report.warn("A3D 2.6 keeps about three digits of each vertex value")
        self.add_ambient()
        for clip in self.scene.clips:
            write_clip(clip, self.scene, self.builder, self.report)
        return codec.Document(major=2, minor=self.minor, root=self.builder.root)

    def add_node(self, index: int, node: Node) -> None:
        kind = marks(node).get("kind")
        record: Record = {
            "id": index + FIRST_NODE_ID,
            "name": node.name or None,
            "parentId": None if node.parent == ROOT else node.parent + FIRST_NODE_ID,
            "transform": node.matrix[:3],
            "visible": node.visible,
        }
        if kind == "SPRITE":
            record |= special.sprite_fields(node)
            record["materialId"] = self.materials.add(node.material(0))
            self.builder.add("sprites", record)
        elif node.mesh:
            self.meshes.add(index, node.mesh, record)
        elif node.light:
            self.builder.add(special.LIGHT_ARRAYS[node.light.kind], record | special.light_fields(node.light))
        elif node.camera:
            self.builder.add("cameras", record | special.camera_fields(node.camera))
        elif kind == "LOD" and self.minor >= schema.CAMERAS_AND_LODS_SINCE and not node.joint:
            self.builder.add("lods", record | self.lod_fields(index))
        else:
            if kind == "LOD":
                self.report.warn("LODs need A3D 2.5 or later, so all their levels will show", node.name)
            self.builder.add("joints" if node.joint else "objects", record)

    def lod_fields(self, index: int) -> Record:
        """The node's children as its levels, nearest first."""
        children = self.children[index]
        levels = [self.scene.nodes[child] for child in children]
        distances = [marks(level).get("lod_distance", 0) for level in levels]
        for place, level in enumerate(levels):
            if not distances[place] > 0:
                self.report.warn("Levels of an LOD had no distance, and got one beyond the others", level.name)
                distances[place] = max(distances) + LOD_STEP
        level_ids = np.add(children, FIRST_NODE_ID)
        order = np.argsort(distances, kind="stable")
        return {"objects": level_ids[order], "distances": np.array(distances)[order]}

    def add_layers(self) -> None:
        members_of_layer: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            for name in node.layers:
                members_of_layer.setdefault(name, []).append(index + FIRST_NODE_ID)
        for name, member_ids in members_of_layer.items():
            self.builder.add("layers", {"name": name, "objects": member_ids})
        if self.minor < schema.LAYERS_SINCE and len(members_of_layer) > 1:
            self.report.warn("A3D 2.0 has no layers, so collections were left out; 2.4 and later have them")

    def add_ambient(self) -> None:
        for record in special.ambient_records(self.scene):
            self.builder.add("ambientLights", {**record, "id": self.builder.new_node_id()})
