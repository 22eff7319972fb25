"""Reads a DGL3 file, and the external files that it refers to, into a scene."""

import base64
import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....geometry import transforms
from ....geometry.colors import to_linear
from ....model.animation import Clip
from ....model.material import Material, Role
from ....model.mesh import Mesh
from ....model.messages import Report, Subject
from ....model.scene import ROOT, Light, LightKind, Node, Scene, Skin
from ....model.types import Array, as_color
from ...hidden import mark_undrawn
from ...parsing.source import Source
from ..codec import records, references
from ..codec.dgl2 import SIGNATURE
from ..codec.entity_order import detect_order, rotations_and_scales
from ..codec.records import ARMATURE_KEY, Document, EntityRecord, LightRecord, MeshRecord
from ..codec.references import LoadedFile
from ..engine.materials import NO_MATERIAL
from ..engine.mirrors import uv_handedness
from ..engine.playback import MeshAsset, add_morph_tracks, add_skeleton
from ..engine.transparency import uses_blending
from ..extras import LightExtras, NodeExtras, SceneExtras, as_extras, material_extras
from ..options import Dgl3ReadOptions
from . import dgl2
from .armatures import ArmatureBinding, SkinnedEntity, add_armature
from .lighting import set_lamp_powers, set_world
from .materials import MaterialLoader
from .meshes import encoded_unused_meshes, to_asset


@dataclass
class FileInstance:
    """One use of a file's scene. Several entities may place the same external file."""

    file: LoadedFile
    parent: int  # the node that the file's entities and lights go under
    reference: str  # the file's name in the entity that places it


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    if source.data.startswith(SIGNATURE):
        scene = dgl2.read(source, options)
    else:
        scene = _SceneReader(references.load(source), options).read()
    set_world(scene)
    set_lamp_powers(scene, unit=1 / options.scale)
    return scene


class _SceneReader:
    def __init__(self, top_file: LoadedFile, options: Dgl3ReadOptions) -> None:
        self.top_file = top_file
        self.options = options
        self.report = top_file.source.report
        self.scene = Scene(format="DGL3", version=str(records.VERSION))
        self.clips: dict[str, Clip] = {}
        self.materials = MaterialLoader(top_file.source)
        # These are computed once for each mesh or file, however often it is instanced.
        self.assets: dict[MeshRecord, MeshAsset] = {}
        self.entity_matrices: dict[LoadedFile, Array] = {}
        self.count_mirrored_triangles = cache(_count_mirrored_triangles)

    def read(self) -> Scene:
        queue = deque([FileInstance(self.top_file, ROOT, reference="")])
        while queue:
            instance = queue.popleft()
            first_node = len(self.scene.nodes)
            queue.extend(self.add_entities(instance.file, instance.parent))
            for order, light in enumerate(instance.file.document.lights):
                self.scene.add(_light_node(light, order, instance.parent, self.report))
            for node in self.scene.nodes[first_node:]:
                if node.parent == instance.parent:
                    node.instance_of = instance.reference
        self.scene.extras = as_extras(_scene_extras(self.top_file))
        self.scene.clips = list(self.clips.values())
        frame_rates = [rate for asset in self.assets.values() for rate in asset.frame_rates]
        self.scene.fps = float(max(frame_rates, default=self.scene.fps))
        return self.scene

    def add_entities(self, file: LoadedFile, parent: int) -> list[FileInstance]:
        """Add a file's entities, and return the external scenes that they place."""
        document = file.document
        if file not in self.entity_matrices:  # the file's first instance
            _note_faults(file, self.report)
            self.entity_matrices[file] = _entity_matrices(document, self.options.entity_order)
        external_scenes = []
        bindings = self.add_shared_armatures(file, parent)
        for order, (entity, matrix) in enumerate(zip(document.entities, self.entity_matrices[file], strict=True)):
            extras = _node_extras(entity, order)
            node = Node(entity.name, parent, matrix, properties=dict(entity.properties))
            if entity.mesh_id == records.NO_MESH:
                if entity.material == NO_MATERIAL:  # any other name stays a property, as an empty has no materials
                    del node.properties["material"]
                node.extras = as_extras(extras)
                index = self.scene.add(node)
            else:
                if entity.material is not None:
                    del node.properties["material"]
                material = self.materials.material_of(file, entity)
                asset = self.asset_of(file, file.meshes[entity.mesh_id])
                node.materials = [material]
                node.extras = as_extras(extras | self.drawing_extras(asset, material))
                if not entity.is_drawn:
                    mark_undrawn(node)
                index = self.add_mesh_node(node, asset, bindings.get(order))
            if entity.external is not None:
                external_scenes.append(FileInstance(file.externals[entity.external], index, entity.external))
        if not document.entities:  # then every mesh gets a node
            for record in document.meshes:
                self.add_mesh_node(Node(record.name, parent), self.asset_of(file, record), binding=None)
        return external_scenes

    def add_shared_armatures(self, file: LoadedFile, parent: int) -> dict[int, ArmatureBinding]:
        """Add the armatures that entities name in a property. Returns the bindings, by the entity's position."""
        entities_by_armature: dict[str, dict[int, SkinnedEntity]] = {}
        for order, entity in enumerate(file.document.entities):
            name = entity.properties.get(ARMATURE_KEY)
            if isinstance(name, str) and entity.mesh_id != records.NO_MESH and entity.external is None:
                asset = self.asset_of(file, file.meshes[entity.mesh_id])
                if asset.bones:
                    matrix = self.entity_matrices[file][order]
                    entities_by_armature.setdefault(name, {})[order] = SkinnedEntity(asset, matrix)
        bindings: dict[int, ArmatureBinding] = {}
        for name, entities in entities_by_armature.items():
            bindings |= add_armature(self.scene, self.clips, Node(name, parent), entities, self.top_file.source)
        return bindings

    def asset_of(self, file: LoadedFile, record: MeshRecord) -> MeshAsset:
        if record not in self.assets:
            with_clips = self.options.import_animations
            self.assets[record] = to_asset(record, file.geometry(record), self.top_file.source, with_clips=with_clips)
        return self.assets[record]

    def drawing_extras(self, asset: MeshAsset, material: Material | None) -> NodeExtras:
        """The extras by which an export tells the drawing faults of the imported file from faults of later edits."""
        extras = NodeExtras()
        if uses_blending(material):
            extras["blended"] = True
        if material and Role.NORMAL in material.textures and "for_mirrors" not in material_extras(material):
            extras["mirrored_triangles"] = self.count_mirrored_triangles(asset.mesh)
        return extras

    def add_mesh_node(self, node: Node, asset: MeshAsset, binding: ArmatureBinding | None) -> int:
        """Add an entity's node, under an armature if it has bones. Returns the node that has the entity's matrix."""
        node.mesh = asset.mesh
        if asset.bones and isinstance(node.properties.get(ARMATURE_KEY), str):
            del node.properties[ARMATURE_KEY]
        if binding:
            bound = replace(node, parent=binding.armature, matrix=binding.matrix, mesh=binding.mesh, skin=binding.skin)
            entity_node = mesh_node = self.scene.add(bound)
        elif asset.bones:
            entity_node = self.scene.add(Node(f"{node.name}_armature", node.parent, node.matrix))
            joints = add_skeleton(self.scene, self.clips, asset, parent=entity_node)
            skin = Skin(joints, asset.inverse_binds)
            mesh_node = self.scene.add(replace(node, parent=entity_node, matrix=np.eye(4), skin=skin))
        else:
            entity_node = mesh_node = self.scene.add(node)
        add_morph_tracks(self.clips, asset, mesh_node=mesh_node)
        return entity_node


def _note_faults(file: LoadedFile, report: Report) -> None:
    document = file.document
    file_name = file.source.path.name
    report.note("Lights are declared but not stored", file_name, count=document.missing_lights)
    for group in (document.meshes, document.entities, document.lights):
        names = {record.name for record in group} - {""}
        report.note("Names are empty or repeated", file_name, count=len(group) - len(names))


def _entity_matrices(document: Document, entity_order: str) -> Array:
    if entity_order == "AUTO":
        entity_order = detect_order(document)
    rotations, scales = rotations_and_scales(document, entity_order)
    positions = np.array([entity.position for entity in document.entities]).reshape(-1, 3)
    return transforms.compose(positions, transforms.unit_quaternions(rotations), scales)


def _count_mirrored_triangles(mesh: Mesh) -> int:
    return int((uv_handedness(mesh.uvs[0], mesh.triangles) < 0).sum())


def _light_node(record: LightRecord, order: int, parent: int, report: Report) -> Node:
    if record.kind not in (records.POINT_LIGHT, records.DIRECTIONAL_LIGHT):
        report.note("Lights of an unknown type became point lights", Subject("OBJECT", record.name))
    kind = LightKind.SUN if record.kind == records.DIRECTIONAL_LIGHT else LightKind.POINT
    light = Light(kind, as_color(to_linear(record.color)))
    alpha = record.color[3]
    if alpha != 1 and math.isfinite(alpha):
        light.extras = as_extras(LightExtras(alpha=alpha))
    matrix = transforms.compose(record.position, transforms.unit_quaternions(record.rotation), (1, 1, 1))
    return Node(record.name, parent, matrix, light=light, extras=as_extras(_node_extras(record, order)))


def _node_extras(record: EntityRecord | LightRecord, order: int) -> NodeExtras:
    return NodeExtras(id=record.id, order=order, name=record.name)


def _scene_extras(file: LoadedFile) -> SceneExtras:
    document = file.document
    extras = SceneExtras(name=document.name, creator=document.creator, data=base64.b64encode(document.data).decode())
    unused_meshes = encoded_unused_meshes(file)
    if unused_meshes:
        extras["unused_meshes"] = unused_meshes
    return extras
