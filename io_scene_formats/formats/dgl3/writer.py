"""From the scene model to a DGL3 file, its `.mat` files and, on request, external files."""

import base64
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...geometry import adapt, hierarchy, meshes, pose, transforms
from ...geometry.names import UniqueNames, unique_names
from ...geometry.uvs import bake_uv_transforms
from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import LightKind, Node, Scene, Skin
from ...model.types import Array, Values
from ..images.writer import ImageWriter
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import encoding, materials, records
from .clips import ClipSampler
from .options import Dgl3WriteOptions
from .records import Document, EntityRecord, GeometryRecord, LightRecord, MeshRecord, SkeletonRecord

DEEPEST_REFERENCE = 16  # beyond this, content is inlined
UNLOADABLE = "The DGL engine cannot load {}, which only the specification has"


@dataclass
class Shared:
    """What the model and its external files have in common."""

    output: Output
    options: Dgl3WriteOptions
    material_files: dict[Material | None, str]


def write(scene: Scene, output: Output, options: Dgl3WriteOptions) -> Chunks:
    report, images = output.report, ImageWriter(output, materials.DEMANDS, options.textures)
    bake_uv_transforms(scene, report)
    used = list(dict.fromkeys(node.material(p.slot) for node in scene.nodes if node.mesh for p in node.mesh.parts))
    warn_of_material_losses(filter(None, used), "DGL3", materials.ROLES, ["alpha_cutoff"], report)
    files: dict[Material | None, str] = {None: materials.NO_MATERIAL}
    for material in filter(None, used):
        name = (material.name or "material").replace("__default__", "default") + ".mat"
        files[material] = output.add(name, materials.from_material(material, images, report))
    for clip, name in zip(scene.clips, unique_names([clip.name for clip in scene.clips], "clip"), strict=True):
        clip.name = name
    for index in hierarchy.moving_nodes(scene) - hierarchy.animated_nodes(scene):
        node = scene.nodes[index]
        if node.mesh and not node.skin and scene.nodes[node.parent].joint:  # only skins can move
            adapt.skin_to_parent(node)
    header = {"name": scene.name, **scene.extras.get("dgl3", {})}
    return encoding.encode(_DocumentWriter(scene, Shared(output, options, files), header).write())


class _DocumentWriter:
    def __init__(self, scene: Scene, shared: Shared, header: Values, folder: str = "", depth: int = 0) -> None:
        """`folder` leads from the model's folder to that of this file."""
        self.scene, self.shared, self.folder, self.depth = scene, shared, folder, depth
        self.options, self.report = shared.options, shared.output.report
        self.document = self.new_document(header)
        self.world, self.children = hierarchy.world_matrices(scene), hierarchy.children_of(scene)
        self.distorted = transforms.sheared(self.world) | transforms.mirrored(self.world)
        self.sampler = ClipSampler(scene, shared.output, self.options.frame_rate)
        self.entity_names, self.mesh_names = UniqueNames(node.name for node in scene.nodes), UniqueNames()
        self.light_names = UniqueNames(node.name for node in scene.nodes)
        self.mesh_ids: dict[object, list[tuple[int, int]]] = {}
        self.entity_matrices: list[Array] = []
        self.morphing = {track.node for clip in scene.clips for track in clip.morphs}

    def new_document(self, header: Values) -> Document:
        creator = header.get("creator", "io_scene_formats")
        for tag in records.ORDER_TAGS.values():
            creator = creator.removesuffix(tag).rstrip()
        creator = f"{creator} {records.ORDER_TAGS[self.options.entity_order]}".lstrip()
        return Document(header["name"], creator, base64.b64decode(header.get("data", "")))

    def write(self) -> Document:
        bones = {joint for node in self.scene.nodes if node.skin for joint in node.skin.joints}
        elsewhere: set[int] = set()
        for index in hierarchy.descendants(self.children):
            if index in elsewhere:
                continue
            node, external = self.scene.nodes[index], self.external_scene(index, elsewhere)
            # A skeleton's bones and their holder are part of the mesh's record.
            in_skeleton = node.joint or (not node.properties and not bones.isdisjoint(self.children[index]))
            if node.light:
                self.add_light(node, self.world[index])
            elif node.mesh:
                self.add_drawn(index, node.mesh, external)
            elif external or not in_skeleton:
                self.add_entity(node, node.name, self.world[index], records.NO_MESH, None, external)
        animated = hierarchy.animated_nodes(self.scene)
        for index in sorted(animated - elsewhere):
            drawn_still = any(
                self.scene.nodes[c].mesh and not self.scene.nodes[c].skin for c in [index, *self.children[index]]
            )
            if index not in self.sampler.tracked or drawn_still:
                self.report.warn(
                    "DGL3 animates only skinned meshes, so objects stay still", self.scene.nodes[index].name
                )
        positions, rotations, scales = transforms.decompose(np.array(self.entity_matrices).reshape(-1, 4, 4))
        floats = np.hstack([rotations, scales] if self.options.entity_order == "ENGINE" else [scales, rotations])
        for entity, position, seven in zip(self.document.entities, positions.tolist(), floats.tolist(), strict=True):
            entity.position, entity.rotation_and_scale = position, seven
        return self.document

    def add_entity(
        self, node: Node, name: str, matrix: Array, mesh: int, material: Material | None, external: str | None
    ) -> None:
        properties = {"material": self.shared.material_files[material]}
        for key, value in node.properties.items():
            if (key and key != "material" and encoding.storable(value)) or (
                key == "material" and isinstance(value, str) and material is None
            ):
                properties[key] = value
            else:
                self.report.warn("Custom properties that DGL3 cannot hold were left out", f"{node.name}: {key}")
        entities, name = self.document.entities, self.entity_names.claim(name, "entity")
        entities.append(EntityRecord(len(entities), name, external, mesh, [], [], properties))
        self.entity_matrices.append(matrix)

    def add_light(self, node: Node, world: Array) -> None:
        assert node.light
        light, (position, rotation, _) = node.light, transforms.decompose(world)
        if light.kind == LightKind.SPOT:
            self.report.warn("DGL3 has no spot lights, so they became point lights", node.name)
        if light.kind == LightKind.SUN:
            self.report.warn("The DGL engine shows directional lights as point lights", node.name)
        if abs(light.intensity - 1) > 1e-3:
            self.report.warn("DGL3 lights have a colour but no power, so that was left out", node.name)
        kind = records.DIRECTIONAL_LIGHT if light.kind == LightKind.SUN else records.POINT_LIGHT
        lights, name = self.document.lights, self.light_names.claim(node.name, "light")
        lights.append(LightRecord(len(lights), name, kind, tuple(position), tuple(rotation), (*light.color, 1.0)))

    def add_drawn(self, index: int, mesh: Mesh, external: str | None) -> None:
        """One entity for each material. Shear and mirroring, which the engine lacks, go into a copy of the mesh."""
        node = self.scene.nodes[index]
        matrix = pose.bind_placement(node, index, self.world) if node.skin else self.world[index]
        baked = None
        if (transforms.sheared(matrix) or transforms.mirrored(matrix)) if node.skin else self.distorted[index]:
            position, rotation, scale = transforms.decompose(matrix)
            plain = transforms.compose(position, rotation, np.ones(3) if transforms.singular(matrix) else np.abs(scale))
            matrix, baked = plain, transforms.inverted(plain) @ matrix
        key = index if node.skin or index in self.morphing else (mesh, baked is not None and baked.round(6).tobytes())
        if key not in self.mesh_ids:
            self.mesh_ids[key] = list(self.add_meshes(index, mesh, matrix, baked))
        for number, (slot, mesh_id) in enumerate(self.mesh_ids[key]):
            material = node.material(slot)
            name = f"{node.name}_{material.name if material else slot}" if number else node.name
            self.add_entity(node, name, matrix, mesh_id, material, None if number else external)

    def add_meshes(self, index: int, mesh: Mesh, matrix: Array, baked: Array | None) -> Iterator[tuple[int, int]]:
        """Add a record for each material slot, and give the slots with their mesh ids."""
        node, kept = self.scene.nodes[index], mesh.extras.get("dgl3", {})
        mesh = meshes.with_normals(mesh if baked is None else meshes.transformed(mesh, baked))
        if mesh.morphs and index not in self.morphing:
            self.report.warn("DGL3 keeps only animated shape keys, so the current shape was written", mesh.name)
        rig = None
        if node.skin:
            self.report.warn(UNLOADABLE.format("skeletons"), node.name)
            binds = node.skin.inverse_binds @ (np.eye(4) if baked is None else transforms.inverted(baked))
            mesh, skin = _parents_first(mesh, Skin(node.skin.joints, binds), self.scene)
            if not transforms.close(
                self.world[skin.joints] @ skin.inverse_binds, matrix, 1e-3, _size(mesh, matrix)
            ).all():
                self.report.warn("DGL3 shows the bind pose when no clip plays, not the current pose", node.name)
            rig = self.sampler.skeleton(index, skin, matrix, kept.get("skeleton_fps", 0))
        for slot in sorted({part.slot for part in mesh.parts}):
            piece = meshes.extracted(mesh, [part for part in mesh.parts if part.slot == slot])
            base = pose.morphed(piece)
            assert base.normals is not None
            uvs = [meshes.flipped_v(uvs) for uvs in meshes.with_uvs(base).uvs]
            geometry = GeometryRecord(base.positions, base.normals, uvs, base.triangles)
            if rig and base.joints is not None and base.weights is not None:
                geometry.skeleton = SkeletonRecord(rig[0], base.joints, base.weights, rig[1])
            geometry.morphs = self.sampler.morphs(index, piece, kept.get("morph_fps", 0))
            if geometry.morphs:
                self.report.warn(UNLOADABLE.format("morph clips"), node.name)
            record = MeshRecord(len(self.document.meshes), self.mesh_names.claim(mesh.name, "mesh"), geometry)
            if self.options.references and "external" in kept:
                alone = replace(self.new_document({"name": mesh.name}), meshes=[replace(record, id=0)])
                record.content = self.add_file(kept["external"], alone)
            self.document.meshes.append(record)
            yield slot, record.id

    def external_scene(self, index: int, elsewhere: set[int]) -> str | None:
        """Write the copies that a node places to a file of their own, and add them to `elsewhere`."""
        nodes = self.scene.nodes
        if not self.options.references or self.depth >= DEEPEST_REFERENCE:
            return None
        name = next(filter(None, (nodes[child].instance_of for child in self.children[index])), None)
        if name is None or self.distorted[index] or nodes[index].light or nodes[index].skin:
            return None
        tops = [child for child in self.children[index] if nodes[child].instance_of == name]
        members = [member for top in tops for member in (top, *hierarchy.descendants(self.children, top))]
        inner = hierarchy.subscene(self.scene, members)
        if inner is None:
            return None
        elsewhere.update(members)
        folder, file = self.locate(name)
        return self.add_file(name, _DocumentWriter(inner, self.shared, {"name": file}, folder, self.depth + 1).write())

    def locate(self, reference: str) -> tuple[str, str]:
        """The folder, from the model's, and the name for a file that this one refers to."""
        folder, name = posixpath.split(posixpath.normpath(posixpath.join(self.folder, reference.replace("\\", "/"))))
        return str(self.shared.output.inside(folder)), name if name.lower().endswith(".dgl3") else f"{name}.dgl3"

    def add_file(self, reference: str, document: Document) -> str:
        self.report.warn(UNLOADABLE.format("external files"), reference)
        folder, name = self.locate(reference)
        path = self.shared.output.add(name, b"".join(encoding.encode(document)), folder)
        return posixpath.relpath(f"/{path}", f"/{self.folder}")


def _size(mesh: Mesh, matrix: Array) -> float:
    return float(np.abs(mesh.positions).max() * np.abs(matrix[:3, :3]).max())


def _parents_first(mesh: Mesh, skin: Skin, scene: Scene) -> tuple[Mesh, Skin]:
    assert mesh.joints is not None and mesh.weights is not None
    rank = {node: place for place, node in enumerate(hierarchy.with_ancestors(scene, skin.joints))}
    order = np.argsort([rank[joint] for joint in skin.joints], kind="stable")
    joints = np.where(mesh.weights > 0, np.argsort(order)[mesh.joints], 0)
    return replace(mesh, joints=joints), Skin([skin.joints[slot] for slot in order], skin.inverse_binds[order])
