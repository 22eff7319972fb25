"""From a DGL3 file, and those that it refers to, to the scene model."""

import base64
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...geometry import curves, hierarchy, meshes, transforms
from ...geometry.palettes import tidy_weights
from ...model.animation import Clip, Curve, MorphTrack, NodeTrack
from ...model.material import Material
from ...model.mesh import Mesh, Morph, Part
from ...model.scene import ROOT, Light, LightKind, Node, Scene, Skin
from ...model.types import Array, as_color
from ..source import Source, base_name
from . import legacy, mat_syntax, materials, records, references
from .options import Dgl3ReadOptions
from .records import EntityRecord, Frames, MeshRecord, SkeletonRecord
from .references import LoadedFile

BYTES_FOR_A_POSE = 128


@dataclass
class Template:
    """A mesh record in the model's terms. Its tracks name bones and morphs, and get their nodes for each entity."""

    mesh: Mesh
    bones: list[Node] = field(default_factory=list)
    inverse_binds: Array = field(default_factory=lambda: np.empty((0, 4, 4)))
    clips: list[Clip] = field(default_factory=list)


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    if source.data.startswith(legacy.SIGNATURE):
        return legacy.read(source, options)
    top = references.load(source)
    return _SceneReader(source, options).read(top)


class _SceneReader:
    def __init__(self, source: Source, options: Dgl3ReadOptions) -> None:
        self.source, self.options, self.report = source, options, source.report
        self.scene = Scene(format="DGL3", version=str(records.VERSION))
        self.templates: dict[MeshRecord, Template] = {}
        self.matrices: dict[LoadedFile, Array] = {}
        self.materials: dict[object, Material] = {}
        self.clips: dict[str, Clip] = {}
        self.folders = [source.folder, *source.subfolders()]

    def read(self, top: LoadedFile) -> Scene:
        waiting = [(top, ROOT, "")]
        for file, parent, reference in waiting:
            first = len(self.scene.nodes)
            waiting += self.place_entities(file, parent)
            self.place_lights(file, parent)
            for node in self.scene.nodes[first:]:
                node.instance_of = reference if node.parent == parent else ""
        document = top.document
        header = {"name": document.name, "creator": document.creator, "data": base64.b64encode(document.data).decode()}
        self.scene.extras, self.scene.clips = {"dgl3": header}, list(self.clips.values())
        return self.scene

    def entity_matrices(self, file: LoadedFile) -> Array:
        if file not in self.matrices:
            document, name = file.document, file.source.path.name
            self.report.warn("Lights are declared but not stored", name, document.missing_lights)
            for group in (document.meshes, document.entities, document.lights):
                names = {record.name for record in group} - {""}
                self.report.warn("Names are empty or repeated", name, len(group) - len(names))
            order = records.detect_order(document) if self.options.entity_order == "AUTO" else self.options.entity_order
            rotations, scales = records.rotations_and_scales(document, order)
            positions = np.array([entity.position for entity in document.entities]).reshape(-1, 3)
            self.matrices[file] = transforms.compose(positions, transforms.unit_quaternions(rotations), scales)
        return self.matrices[file]

    def place_entities(self, file: LoadedFile, parent: int) -> list[tuple[LoadedFile, int, str]]:
        """Add a file's entities, and return the external scenes that they stand for."""
        inner = []
        for entity, matrix in zip(file.document.entities, self.entity_matrices(file), strict=True):
            node = Node(entity.name, parent, matrix, properties=dict(entity.properties))
            if isinstance(node.properties.get("material"), str):
                del node.properties["material"]
            if entity.mesh == records.NO_MESH:
                index = self.scene.add(node)
            else:
                node.materials = [self.material_of(file, entity)]
                index = self.place_mesh(node, file, file.meshes[entity.mesh])
            if entity.external is not None:
                inner.append((file.externals[entity.external], index, entity.external))
        for record in () if file.document.entities else file.document.meshes:
            self.place_mesh(Node(record.name, parent), file, record)
        return inner

    def place_mesh(self, node: Node, file: LoadedFile, record: MeshRecord) -> int:
        """Add an entity's node, under an armature if it has bones. Returns the node that has the entity's matrix."""
        if record not in self.templates:
            self.templates[record] = self.template(file, record)
        template, scene = self.templates[record], self.scene
        node.mesh = template.mesh
        holder = scene.add(Node(f"{node.name}_armature", node.parent, node.matrix) if template.bones else node)
        index, first = holder, holder + 1
        if template.bones:
            for bone in template.bones:
                scene.add(replace(bone, parent=holder if bone.parent == ROOT else first + bone.parent))
            skin = Skin(list(range(first, len(scene.nodes))), template.inverse_binds)
            index = scene.add(replace(node, parent=holder, matrix=np.eye(4), skin=skin))
        for own in template.clips:  # clips of one name play together
            clip = self.clips.setdefault(own.name, Clip(own.name))
            clip.duration = max(clip.duration, own.duration)
            clip.nodes += [replace(track, node=first + track.node) for track in own.nodes]
            clip.morphs += [replace(track, node=index) for track in own.morphs]
        return holder

    def place_lights(self, file: LoadedFile, parent: int) -> None:
        for record in file.document.lights:
            if record.kind not in (records.POINT_LIGHT, records.DIRECTIONAL_LIGHT):
                self.report.warn("Lights of an unknown type became point lights", record.name)
            sun = record.kind == records.DIRECTIONAL_LIGHT
            light = Light(LightKind.SUN if sun else LightKind.POINT, as_color(record.color))
            matrix = transforms.compose(record.position, transforms.unit_quaternions(record.rotation), (1, 1, 1))
            self.scene.add(Node(record.name, parent, matrix, light=light))

    def material_of(self, file: LoadedFile, entity: EntityRecord) -> Material | None:
        """The entity's own material, or else that of the first entity to use the mesh in its external file."""
        name, record = entity.properties.get("material"), file.meshes[entity.mesh]
        while not isinstance(name, str) and isinstance(record.content, str):
            file = file.externals[record.content]
            record = file.document.meshes[0]
            name = next((e.properties.get("material") for e in file.document.entities if e.mesh == record.id), None)
        if not isinstance(name, str):
            self.report.warn("Entities have no material property", entity.name)
            return None
        if name == materials.NO_MATERIAL:
            return None
        if (file, name) not in self.materials:
            path = self.source.find(name, [file.source.folder, *self.folders])
            self.materials[file, name] = self.materials.get(path or name) or self.load_material(name, path)
            self.materials[path or name] = self.materials[file, name]
        return self.materials[file, name]

    def load_material(self, name: str, path: Path | None) -> Material:
        stem = os.path.splitext(base_name(name))[0]
        if path is None:
            self.report.warn("Material files were not found", name)
        values = mat_syntax.parse(self.source.other(path)) if path else {}
        folders = [path.parent, *self.folders] if path else []
        return materials.to_material(stem, values, lambda image: self.source.image(image, folders), self.report)

    def template(self, file: LoadedFile, record: MeshRecord) -> Template:
        geometry = file.geometry(record)
        mesh = Mesh(record.name, geometry.positions, [Part(geometry.triangles)], geometry.normals)
        mesh.uvs = [meshes.flipped_v(uvs) for uvs in geometry.uvs]
        kept = mesh.extras.setdefault("dgl3", {})
        if isinstance(record.content, str):
            kept["external"] = record.content
        template = Template(mesh)
        if geometry.skeleton and len(geometry.skeleton.bones):
            kept["skeleton_fps"] = _rate(geometry.skeleton.frames)
            self.add_skeleton(template, geometry.skeleton)
        if geometry.morphs:
            kept["morph_fps"] = _rate(geometry.morphs)
            self.add_morphs(template, geometry.morphs)
        return template

    def playable(self, block: Frames) -> list[tuple[str, list[Array], Array]]:
        """Each clip's name, frames and times."""
        found: dict[str, list[Array]] = {}
        for name, frames in block.clips if self.options.import_animations else ():
            if not frames or name in found:
                self.report.warn("Clips with no frames or a repeated name were left out", name)
            else:
                found[name] = frames
        return [(name, frames, np.arange(len(frames)) / _rate(block)) for name, frames in found.items()]

    def add_skeleton(self, template: Template, skeleton: SkeletonRecord) -> None:
        count, offsets = len(skeleton.bones), skeleton.bones["position"].astype(float)
        rests = zip(skeleton.bones["parent"].tolist(), transforms.translations(offsets), strict=True)
        template.bones = [Node(f"bone_{i}", parent, matrix, joint=True) for i, (parent, matrix) in enumerate(rests)]
        template.inverse_binds = transforms.translations(
            -hierarchy.world_matrices(Scene(nodes=template.bones))[:, :3, 3]
        )
        template.mesh.joints, template.mesh.weights = tidy_weights(skeleton.indices, skeleton.weights, count)
        unlisted = (count - len(frame) for _, frames in skeleton.frames.clips for frame in frames)
        self.source.spend(BYTES_FOR_A_POSE * sum(unlisted))
        for name, frames, times in self.playable(skeleton.frames):
            poses = np.zeros((count, len(frames)), records.BONE_POSE)  # a bone that a frame does not list is at rest
            poses["translation"], poses["scale"] = offsets[:, None], 1
            listed = np.concatenate(frames)
            frame = np.repeat(np.arange(len(frames)), [len(entries) for entries in frames])
            known = (listed["bone"] >= 0) & (listed["bone"] < count)
            poses[listed["bone"][known], frame[known]] = listed[known]
            tracks = [
                NodeTrack(
                    bone,
                    Curve(times, pose["translation"].astype(float)),
                    curves.from_keys(times, pose["rotation"], rotation=True),
                    Curve(times, pose["scale"].astype(float)),
                )
                for bone, pose in enumerate(poses)
            ]
            template.clips.append(Clip(name, float(times[-1]), tracks))

    def add_morphs(self, template: Template, block: Frames) -> None:
        """Each frame becomes a morph whose weight is 1 at its own time and 0 at its neighbours'."""
        morphs = template.mesh.morphs
        for name, frames, times in self.playable(block):
            clip = Clip(name, float(times[-1]))
            for number, (positions, normals) in enumerate(frames):
                near = times[max(number - 1, 0) : number + 2]
                clip.morphs.append(MorphTrack(ROOT, len(morphs), Curve(near, 1.0 * (near == times[number])[:, None])))
                morphs.append(Morph(f"{name}_{number:03}", positions, normals))
            template.clips.append(clip)


def _rate(block: Frames) -> int:
    return block.fps if block.fps > 0 else 24
