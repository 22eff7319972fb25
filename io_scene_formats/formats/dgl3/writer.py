"""From the scene model to a DGL3 file, its `.mat` files and, on request, external files."""

import base64
import posixpath
from dataclasses import dataclass, replace

import numpy as np

from ...geometry import adapt, hierarchy, meshes, pose, transforms
from ...geometry.names import UniqueNames, unique_names
from ...geometry.uvs import bake_uv_transforms
from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import Light, LightKind, Node, Scene, Skin
from ...model.types import Array, Values
from ..images.writer import ImageWriter
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import encoding, materials, records
from .clips import ClipSampler, Rig
from .options import Dgl3WriteOptions
from .records import Document, EntityRecord, GeometryRecord, LightRecord, MeshRecord, SkeletonRecord

DEEPEST_REFERENCE = 16  # beyond this, content is inlined
UNLOADABLE = "The DGL engine cannot load {}, which only the specification has"

# What decides whether nodes share mesh records: the node itself if its mesh deforms, or else the mesh together with
# the bytes of any matrix that is baked into it.
MeshKey = int | tuple[Mesh, bytes | None]


@dataclass
class Shared:
    """What the model and its external files have in common."""

    output: Output
    options: Dgl3WriteOptions
    material_files: dict[Material | None, str]


def write(scene: Scene, output: Output, options: Dgl3WriteOptions) -> Chunks:
    images = ImageWriter(output, materials.DEMANDS, options.textures)
    bake_uv_transforms(scene, output.report)
    material_files = _write_materials(scene, output, images)
    clip_names = unique_names([clip.name for clip in scene.clips], fallback="clip")
    for clip, name in zip(scene.clips, clip_names, strict=True):
        clip.name = name
    _skin_meshes_on_bones(scene)
    header = {"name": scene.name, **scene.extras.get("dgl3", {})}
    document = _DocumentWriter(scene, Shared(output, options, material_files), header).write()
    return encoding.encode(document)


def _write_materials(scene: Scene, output: Output, images: ImageWriter) -> dict[Material | None, str]:
    """Add a `.mat` file for each material in use, and return their names."""
    of_parts = (node.material(part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts)
    in_use = [material for material in dict.fromkeys(of_parts) if material]
    warn_of_material_losses(in_use, "DGL3", roles=materials.ROLES, lacks=["alpha_cutoff"], report=output.report)
    files: dict[Material | None, str] = {None: materials.NO_MATERIAL}
    for material in in_use:
        stem = (material.name or "material").replace("__default__", "default")  # that name means no material
        files[material] = output.add(f"{stem}.mat", materials.from_material(material, images, output.report))
    return files


def _skin_meshes_on_bones(scene: Scene) -> None:
    """Only skins can move, so a mesh that a moving bone carries gets one."""
    carried = hierarchy.moving_nodes(scene) - hierarchy.animated_nodes(scene)
    for index in carried:
        node = scene.nodes[index]
        if node.mesh and not node.skin and scene.nodes[node.parent].joint:
            adapt.skin_to_parent(node)


class _DocumentWriter:
    """Makes the records of one file: the model's, or an external scene's."""

    def __init__(self, scene: Scene, shared: Shared, header: Values, *, folder: str = "", depth: int = 0) -> None:
        """`folder` leads from the model's folder to that of this file, and `depth` counts the references to here."""
        self.scene = scene
        self.shared = shared
        self.folder = folder
        self.depth = depth
        self.options = shared.options
        self.report = shared.output.report
        self.document = self.new_document(header)
        self.world = hierarchy.world_matrices(scene)
        self.children = hierarchy.children_of(scene)
        self.distorted = _distorted(self.world)
        self.morphing_nodes = {track.node for clip in scene.clips for track in clip.morphs}
        self.sampler = ClipSampler(scene, shared.output, self.options.frame_rate)
        self.entity_names = UniqueNames(node.name for node in scene.nodes)
        self.light_names = UniqueNames(node.name for node in scene.nodes)
        self.mesh_names = UniqueNames()
        self.mesh_ids: dict[MeshKey, dict[int, int]] = {}  # each by material slot
        self.entity_matrices: list[Array] = []
        self.external_nodes: set[int] = set()  # those that went into external files

    def new_document(self, header: Values) -> Document:
        creator = header.get("creator", "io_scene_formats")
        for tag in records.ORDER_TAGS.values():
            creator = creator.removesuffix(tag).rstrip()
        creator = f"{creator} {records.ORDER_TAGS[self.options.entity_order]}".lstrip()
        return Document(header["name"], creator, base64.b64decode(header.get("data", "")))

    def write(self) -> Document:
        joints = {joint for node in self.scene.nodes if node.skin for joint in node.skin.joints}
        for index in hierarchy.descendants(self.children):
            if index in self.external_nodes:
                continue
            node = self.scene.nodes[index]
            external = self.add_external_scene(index)
            if node.light:
                self.add_light(node.name, node.light, self.world[index])
            elif node.mesh:
                self.add_mesh_entities(index, node.mesh, external)
            elif external or not self.is_in_skeleton(index, joints):
                self.add_entity(node, node.name, self.world[index], external=external)
        self.warn_of_lost_motion()
        self.set_entity_transforms()
        return self.document

    def is_in_skeleton(self, index: int, joints: set[int]) -> bool:
        """A skeleton's bones and their holder are part of the mesh's record, and need no entity."""
        node = self.scene.nodes[index]
        holds_joints = not joints.isdisjoint(self.children[index])
        return node.joint or (holds_joints and not node.properties)

    def warn_of_lost_motion(self) -> None:
        nodes = self.scene.nodes
        for index in sorted(hierarchy.animated_nodes(self.scene) - self.external_nodes):
            family = [nodes[member] for member in (index, *self.children[index])]
            has_rigid_mesh = any(node.mesh and not node.skin for node in family)
            if has_rigid_mesh or index not in self.sampler.tracked:
                self.report.warn("DGL3 animates only skinned meshes, so objects stay still", nodes[index].name)

    def set_entity_transforms(self) -> None:
        """All at once, which is much quicker than taking each entity's matrix apart as it is added."""
        matrices = np.array(self.entity_matrices).reshape(-1, 4, 4)
        positions, rotations, scales = transforms.decompose(matrices)
        in_order = [rotations, scales] if self.options.entity_order == "ENGINE" else [scales, rotations]
        rows = zip(self.document.entities, positions.tolist(), np.hstack(in_order).tolist(), strict=True)
        for entity, position, rotation_and_scale in rows:
            entity.position = position
            entity.rotation_and_scale = rotation_and_scale

    def add_entity(
        self,
        node: Node,
        name: str,
        matrix: Array,
        *,
        mesh_id: int = records.NO_MESH,
        material: Material | None = None,
        external: str | None = None,
    ) -> None:
        entity = EntityRecord(
            id=len(self.document.entities),
            name=self.entity_names.claim(name, "entity"),
            external=external,
            mesh=mesh_id,
            position=[],  # set_entity_transforms fills in these two
            rotation_and_scale=[],
            properties=self.entity_properties(node, material),
        )
        self.document.entities.append(entity)
        self.entity_matrices.append(matrix)

    def entity_properties(self, node: Node, material: Material | None) -> Values:
        properties = {"material": self.shared.material_files[material]}
        for key, value in node.properties.items():
            if key == "material":  # it may name a .mat file, where there is no real material
                storable = material is None and isinstance(value, str)
            else:
                storable = bool(key) and encoding.storable(value)
            if storable:
                properties[key] = value
            else:
                self.report.warn("Custom properties that DGL3 cannot hold were left out", f"{node.name}: {key}")
        return properties

    def add_light(self, name: str, light: Light, world: Array) -> None:
        if light.kind == LightKind.SPOT:
            self.report.warn("DGL3 has no spot lights, so they became point lights", name)
        if light.kind == LightKind.SUN:
            self.report.warn("The DGL engine shows directional lights as point lights", name)
        if abs(light.intensity - 1) > 1e-3:
            self.report.warn("DGL3 lights have a colour but no power, so that was left out", name)
        position, rotation, _ = transforms.decompose(world)
        record = LightRecord(
            id=len(self.document.lights),
            name=self.light_names.claim(name, "light"),
            kind=records.DIRECTIONAL_LIGHT if light.kind == LightKind.SUN else records.POINT_LIGHT,
            position=tuple(position),
            rotation=tuple(rotation),
            color=(*light.color, 1.0),
        )
        self.document.lights.append(record)

    def add_mesh_entities(self, index: int, mesh: Mesh, external: str | None) -> None:
        """One entity for each material. The first has the node's name and its external scene."""
        node = self.scene.nodes[index]
        matrix, baked = self.placement(index)
        key = self.mesh_key(index, mesh, baked)
        if key not in self.mesh_ids:
            self.mesh_ids[key] = self.add_meshes(index, mesh, matrix, baked)
        for number, (slot, mesh_id) in enumerate(self.mesh_ids[key].items()):
            material = node.material(slot)
            if number == 0:
                self.add_entity(node, node.name, matrix, mesh_id=mesh_id, material=material, external=external)
            else:
                suffix = material.name if material else slot
                self.add_entity(node, f"{node.name}_{suffix}", matrix, mesh_id=mesh_id, material=material)

    def placement(self, index: int) -> tuple[Array, Array | None]:
        """The entity's matrix, and any shear and mirroring. The engine lacks those, so a copy of the mesh gets them."""
        node = self.scene.nodes[index]
        if node.skin:
            matrix = pose.bind_placement(node, index, self.world)
            distorted = _distorted(matrix)
        else:
            matrix = self.world[index]
            distorted = self.distorted[index]
        if not distorted:
            return matrix, None
        position, rotation, scale = transforms.decompose(matrix)
        plain_scale = np.ones(3) if transforms.singular(matrix) else np.abs(scale)
        plain_matrix = transforms.compose(position, rotation, plain_scale)
        return plain_matrix, transforms.inverted(plain_matrix) @ matrix

    def mesh_key(self, index: int, mesh: Mesh, baked: Array | None) -> MeshKey:
        if self.scene.nodes[index].skin or index in self.morphing_nodes:
            return index
        if baked is None:
            return mesh, None
        return mesh, baked.round(6).tobytes()

    def add_meshes(self, index: int, mesh: Mesh, matrix: Array, baked: Array | None) -> dict[int, int]:
        """Add a record for each material slot, and return their ids by slot."""
        node = self.scene.nodes[index]
        extras = mesh.extras.get("dgl3", {})
        if baked is not None:
            mesh = meshes.transformed(mesh, baked)
        mesh = meshes.with_normals(mesh)
        if mesh.morphs and index not in self.morphing_nodes:
            self.report.warn("DGL3 keeps only animated shape keys, so the current shape was written", mesh.name)
        rig = None
        if node.skin:
            self.report.warn(UNLOADABLE.format("skeletons"), node.name)
            unbake = np.eye(4) if baked is None else transforms.inverted(baked)
            skin = Skin(node.skin.joints, node.skin.inverse_binds @ unbake)
            mesh, skin = _parents_first(mesh, skin, self.scene)
            if not self.is_in_bind_pose(mesh, skin, matrix):
                self.report.warn("DGL3 shows the bind pose when no clip plays, not the current pose", node.name)
            rig = self.sampler.skeleton(index, skin, matrix, imported_rate=extras.get("skeleton_fps", 0))
        mesh_ids = {}
        for slot in sorted({part.slot for part in mesh.parts}):
            piece = meshes.extracted(mesh, [part for part in mesh.parts if part.slot == slot])
            geometry = _geometry(piece, rig)
            geometry.morphs = self.sampler.morphs(index, piece, imported_rate=extras.get("morph_fps", 0))
            if geometry.morphs:
                self.report.warn(UNLOADABLE.format("morph clips"), node.name)
            mesh_ids[slot] = self.add_mesh_record(mesh.name, geometry, extras.get("external"))
        return mesh_ids

    def is_in_bind_pose(self, mesh: Mesh, skin: Skin, matrix: Array) -> bool:
        size = float(np.abs(mesh.positions).max() * np.abs(matrix[:3, :3]).max())
        placed_by_joints = self.world[skin.joints] @ skin.inverse_binds
        return bool(transforms.close(placed_by_joints, matrix, tolerance=1e-3, size=size).all())

    def add_mesh_record(self, name: str, geometry: GeometryRecord, reference: str | None) -> int:
        """Returns its id. `reference` names the external file that the mesh was read from."""
        record = MeshRecord(len(self.document.meshes), self.mesh_names.claim(name, "mesh"), geometry)
        if self.options.references and reference is not None:
            mesh_document = self.new_document({"name": name})
            mesh_document.meshes = [replace(record, id=0)]
            record.content = self.add_file(reference, mesh_document)
        self.document.meshes.append(record)
        return record.id

    def add_external_scene(self, index: int) -> str | None:
        """Write the copies that a node places to a file of their own, if that is wanted, and return its name."""
        if not self.options.references or self.depth >= DEEPEST_REFERENCE:
            return None
        nodes = self.scene.nodes
        children = self.children[index]
        reference = next((nodes[child].instance_of for child in children if nodes[child].instance_of), None)
        if reference is None or self.distorted[index] or nodes[index].light or nodes[index].skin:
            return None
        members = []
        for child in children:
            if nodes[child].instance_of == reference:
                members += [child, *hierarchy.descendants(self.children, child)]
        subscene = hierarchy.subscene(self.scene, members)
        if subscene is None:
            return None
        self.external_nodes.update(members)
        folder, name = self.locate(reference)
        writer = _DocumentWriter(subscene, self.shared, {"name": name}, folder=folder, depth=self.depth + 1)
        return self.add_file(reference, writer.write())

    def locate(self, reference: str) -> tuple[str, str]:
        """The folder, from the model's, and the name for a file that this one refers to."""
        path = posixpath.join(self.folder, reference.replace("\\", "/"))
        folder, name = posixpath.split(posixpath.normpath(path))
        if not name.lower().endswith(".dgl3"):
            name += ".dgl3"
        return str(self.shared.output.inside(folder)), name

    def add_file(self, reference: str, document: Document) -> str:
        """Write an external file, and return the path to it from this one."""
        self.report.warn(UNLOADABLE.format("external files"), reference)
        folder, name = self.locate(reference)
        path = self.shared.output.add(name, b"".join(encoding.encode(document)), folder)
        return posixpath.relpath(f"/{path}", f"/{self.folder}")


def _distorted(matrices: Array) -> Array:
    return transforms.sheared(matrices) | transforms.mirrored(matrices)


def _geometry(mesh: Mesh, rig: Rig | None) -> GeometryRecord:
    """The mesh in its current shape, without morph clips."""
    shape = pose.morphed(mesh)
    assert shape.normals is not None
    uv_sets = [meshes.flipped_v(uvs) for uvs in meshes.with_uvs(shape).uvs]
    geometry = GeometryRecord(shape.positions, shape.normals, uv_sets, shape.triangles)
    if rig and shape.joints is not None and shape.weights is not None:
        geometry.skeleton = SkeletonRecord(rig.bones, shape.joints, shape.weights, rig.frames)
    return geometry


def _parents_first(mesh: Mesh, skin: Skin, scene: Scene) -> tuple[Mesh, Skin]:
    """The same skinning, with each joint after its ancestors."""
    assert mesh.joints is not None and mesh.weights is not None
    ranks = {node: rank for rank, node in enumerate(hierarchy.with_ancestors(scene, skin.joints))}
    old_slots = np.argsort([ranks[joint] for joint in skin.joints], kind="stable")
    new_slots = np.argsort(old_slots)
    vertex_joints = np.where(mesh.weights > 0, new_slots[mesh.joints], 0)
    sorted_skin = Skin([skin.joints[slot] for slot in old_slots], skin.inverse_binds[old_slots])
    return replace(mesh, joints=vertex_joints), sorted_skin
