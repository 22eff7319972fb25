"""From a DGL3 file, and those that it refers to, to the scene model."""

import base64
import math
import os
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....geometry import transforms
from ....geometry.colors import to_linear
from ....model.animation import Clip
from ....model.material import Material, Role
from ....model.scene import ROOT, Light, LightKind, Node, Scene, Skin
from ....model.types import Array, Values, as_color
from ...files.names import base_name
from ...parsing.source import Source
from .. import extras as origins
from ..codec import mat, records, references
from ..codec.records import EntityRecord, MeshRecord
from ..codec.references import LoadedFile
from ..engine import transparency
from ..engine.materials import FOR_MIRRORS, NO_MATERIAL
from ..options import Dgl3ReadOptions
from ..prepare import mirrored_normal_maps
from ..writer import unused_meshes
from . import armatures, dgl2, materials
from .armatures import Member
from .meshes import Template, add_bones, add_tracks, make_template


@dataclass
class Placement:
    """One use of a file's scene."""

    file: LoadedFile
    parent: int  # the node that its content goes under
    reference: str  # the name by which that node's entity refers to the file


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    if source.data.startswith(dgl2.SIGNATURE):
        return dgl2.read(source, options)
    top = references.load(source)
    return _SceneReader(source, options).read(top)


class _SceneReader:
    def __init__(self, source: Source, options: Dgl3ReadOptions) -> None:
        self.source = source
        self.options = options
        self.report = source.report
        self.folders = [source.folder, *source.subfolders()]
        self.scene = Scene(format="DGL3", version=str(records.VERSION))
        self.clips: dict[str, Clip] = {}
        # Each of these is worked out once, however often it is used.
        self.templates: dict[MeshRecord, Template] = {}
        self.matrices: dict[LoadedFile, Array] = {}
        self.mirrored_counts: dict[MeshRecord, int] = {}
        self.materials_by_reference: dict[tuple[LoadedFile, str | None], Material] = {}
        self.materials_by_path: dict[Path | str, Material] = {}  # a missing file goes by its name

    def read(self, top: LoadedFile) -> Scene:
        waiting = deque([Placement(top, ROOT, reference="")])
        while waiting:
            placement = waiting.popleft()
            first_node = len(self.scene.nodes)
            waiting.extend(self.place_entities(placement.file, placement.parent))
            self.place_lights(placement.file, placement.parent)
            for node in self.scene.nodes[first_node:]:
                if node.parent == placement.parent:
                    node.instance_of = placement.reference
        document = top.document
        header = {"name": document.name, "creator": document.creator, "data": base64.b64encode(document.data).decode()}
        self.scene.extras = {"dgl3": header | unused_meshes.as_extras(top)}
        self.scene.clips = list(self.clips.values())
        rates = [rate for template in self.templates.values() for rate in template.rates]
        self.scene.fps = float(max(rates, default=self.scene.fps))
        return self.scene

    def warn_of_faults(self, file: LoadedFile) -> None:
        document = file.document
        file_name = file.source.path.name
        self.report.note("Lights are declared but not stored", file_name, count=document.missing_lights)
        for group in (document.meshes, document.entities, document.lights):
            names = {record.name for record in group} - {""}
            self.report.note("Names are empty or repeated", file_name, count=len(group) - len(names))

    def entity_matrices(self, file: LoadedFile) -> Array:
        order = self.options.entity_order
        if order == "AUTO":
            order = records.detect_order(file.document)
        rotations, scales = records.rotations_and_scales(file.document, order)
        positions = np.array([entity.position for entity in file.document.entities]).reshape(-1, 3)
        return transforms.compose(positions, transforms.unit_quaternions(rotations), scales)

    def place_entities(self, file: LoadedFile, parent: int) -> list[Placement]:
        """Add a file's entities, and return the external scenes that they stand for."""
        if file not in self.matrices:  # its first placement
            self.warn_of_faults(file)
            self.matrices[file] = self.entity_matrices(file)
        external_scenes = []
        members = self.add_shared_armatures(file, parent)
        for order, (entity, matrix) in enumerate(zip(file.document.entities, self.matrices[file], strict=True)):
            extras = origins.as_extras(entity, order)
            node = Node(entity.name, parent, matrix, properties=dict(entity.properties), extras={"dgl3": extras})
            material_name = entity.material
            if entity.mesh == records.NO_MESH:
                if material_name == NO_MATERIAL:  # any other stays a property, as an empty has no materials
                    del node.properties["material"]
                index = self.scene.add(node)
            else:
                if material_name is not None:
                    del node.properties["material"]
                record = file.meshes[entity.mesh]
                material = self.materials_by_reference.get((file, material_name)) or self.material_of(file, entity)
                node.materials = [material]
                if material:
                    extras |= self.drawing_extras(file, record, material)
                index = self.place_mesh(node, file, record, members.get(order))
            if entity.external is not None:
                external_scenes.append(Placement(file.externals[entity.external], index, entity.external))
        if not file.document.entities:  # a file of meshes alone shows them all
            for record in file.document.meshes:
                self.place_mesh(Node(record.name, parent), file, record)
        return external_scenes

    def add_shared_armatures(self, file: LoadedFile, parent: int) -> dict[int, Member]:
        """Returns the entities that joined one, by their place in the file."""
        entities_by_name: dict[str, dict[int, tuple[Template, Array]]] = {}
        for order, entity in enumerate(file.document.entities):
            name = entity.properties.get(armatures.PROPERTY)
            if isinstance(name, str) and entity.mesh != records.NO_MESH and entity.external is None:
                template = self.template_of(file, file.meshes[entity.mesh])
                if template.bones:
                    entities_by_name.setdefault(name, {})[order] = (template, self.matrices[file][order])
        members: dict[int, Member] = {}
        for name, entities in entities_by_name.items():
            members |= armatures.add_armature(self.scene, self.clips, Node(name, parent), entities, self.source)
        return members

    def drawing_extras(self, file: LoadedFile, record: MeshRecord, material: Material) -> Values:
        """What a writer needs in order to tell the faults that an entity came with from those of later edits."""
        extras: Values = {}
        if transparency.blends(material):
            extras[origins.BLENDED] = True
        if Role.NORMAL in material.textures and FOR_MIRRORS not in material.extras["dgl3"]:
            if record not in self.mirrored_counts:
                mesh = self.template_of(file, record).mesh
                self.mirrored_counts[record] = int(
                    (mirrored_normal_maps.handedness(mesh.uvs[0], mesh.triangles) < 0).sum()
                )
            extras[origins.MIRRORED_TRIANGLES] = self.mirrored_counts[record]
        return extras

    def template_of(self, file: LoadedFile, record: MeshRecord) -> Template:
        if record not in self.templates:
            with_clips = self.options.import_animations
            self.templates[record] = make_template(record, file.geometry(record), self.source, with_clips=with_clips)
        return self.templates[record]

    def place_mesh(self, node: Node, file: LoadedFile, record: MeshRecord, member: Member | None = None) -> int:
        """Add an entity's node, under an armature if it has bones. Returns the node that has the entity's matrix."""
        template = self.template_of(file, record)
        node.mesh = template.mesh
        if not template.bones:
            mesh_node = self.scene.add(node)
            if template.clips:
                add_tracks(self.clips, template.clips, mesh_node, joints=[])
            return mesh_node
        if isinstance(node.properties.get(armatures.PROPERTY), str):
            del node.properties[armatures.PROPERTY]
        if member:
            in_armature = replace(node, parent=member.holder, matrix=member.matrix, mesh=member.mesh, skin=member.skin)
            mesh_node = self.scene.add(in_armature)
            add_tracks(self.clips, template.clips, mesh_node, joints=[])
            return mesh_node
        armature = self.scene.add(Node(f"{node.name}_armature", node.parent, node.matrix))
        joints = add_bones(self.scene, template, holder=armature)
        skin = Skin(joints, template.inverse_binds)
        mesh_node = self.scene.add(replace(node, parent=armature, matrix=np.eye(4), skin=skin))
        add_tracks(self.clips, template.clips, mesh_node, joints)
        return armature

    def place_lights(self, file: LoadedFile, parent: int) -> None:
        for order, record in enumerate(file.document.lights):
            if record.kind not in (records.POINT_LIGHT, records.DIRECTIONAL_LIGHT):
                self.report.note("Lights of an unknown type became point lights", record.name)
            kind = LightKind.SUN if record.kind == records.DIRECTIONAL_LIGHT else LightKind.POINT
            light = Light(kind, as_color(to_linear(record.color)))
            alpha = record.color[3]
            if alpha != 1 and math.isfinite(alpha):
                light.extras = {"dgl3": {"alpha": alpha}}
            matrix = transforms.compose(record.position, transforms.unit_quaternions(record.rotation), (1, 1, 1))
            extras = {"dgl3": origins.as_extras(record, order)}
            self.scene.add(Node(record.name, parent, matrix, light=light, extras=extras))

    def material_of(self, file: LoadedFile, entity: EntityRecord) -> Material | None:
        """The entity's own material, or else that of the first entity to use the mesh in its external file."""
        name = entity.material
        record = file.meshes[entity.mesh]
        while name is None and isinstance(record.content, str):
            file = file.externals[record.content]
            record = file.document.meshes[0]
            name = next((user.material for user in file.document.entities if user.mesh == record.id), None)
        if name is None:
            self.report.note("Entities have no material property", entity.name)
            return None
        if name == NO_MATERIAL:
            return None
        if (file, name) not in self.materials_by_reference:
            self.materials_by_reference[file, name] = self.find_material(file, name)
        return self.materials_by_reference[file, name]

    def find_material(self, file: LoadedFile, name: str) -> Material:
        """References that lead to one `.mat` file share one material."""
        path = self.source.find(name, [file.source.folder, *self.folders])
        key = path or name
        if key not in self.materials_by_path:
            self.materials_by_path[key] = self.load_material(name, path)
        return self.materials_by_path[key]

    def load_material(self, name: str, path: Path | None) -> Material:
        if path is None:
            self.report.warn("Material files were not found", name)
            values = {}
            folders = []
        else:
            values = mat.parse(self.source.other(path))
            folders = [path.parent, *self.folders]
        stem = os.path.splitext(base_name(name))[0]
        return materials.to_material(stem, values, lambda image: self.source.image(image, folders), self.report)
