"""From the scene model to a DGL3 file, its `.mat` files and, on request, external files."""

import base64
import posixpath
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.colors import to_srgb
from ....geometry.mesh import meshes
from ....geometry.names import UniqueNames, unique_names
from ....geometry.steps.uv_sets import arrange_uv_sets, main_uv_source
from ....model.material import Material, Role
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import Light, LightKind, Node, Scene
from ....model.types import Array, Values
from ...files.output import Output
from ...format import Encoded
from .. import extras as origins
from ..codec import encode, records
from ..codec.records import Document, GeometryRecord, LightRecord, MeshRecord, SkeletonRecord
from ..options import Dgl3WriteOptions
from ..prepare import mirrored_normal_maps, skins
from ..reader import armatures
from . import unused_meshes
from .bones import is_distorted, undistorted
from .clips import ClipSampler, Rig
from .ids import EntityDraft, Piece, in_drawing_order, number_meshes, numbered_entities
from .materials import write_materials
from .playback import played_scene

DEEPEST_REFERENCE = 16  # beyond this, content is inlined
UNLOADABLE = "The DGL engine cannot load {}, which only the specification has; switch {} off for it"
HAS_SKELETONS = UNLOADABLE.format("skeletons", "export_skins (Skins)")
HAS_MORPH_CLIPS = UNLOADABLE.format("morph clips", "export_animations (Animations)")
HAS_EXTERNAL_FILES = UNLOADABLE.format("external files", "references (External References)")

# What decides whether rigid nodes share mesh records: the mesh, with the bytes of any matrix that is baked into it.
MeshKey = tuple[Mesh, bytes | None]
Pieces = dict[int, Piece]  # by material slot


@dataclass
class Shared:
    """What the model and its external files have in common."""

    output: Output
    options: Dgl3WriteOptions
    material_files: dict[Material | None, str]


def write(scene: Scene, output: Output, options: Dgl3WriteOptions) -> Encoded:
    if options.export_skins:
        skins.prepare(scene)
    _fit_to_textures(scene, output.report, options)
    material_files = write_materials(scene, output, options.textures)
    clip_names = unique_names([clip.name for clip in scene.clips], fallback="clip")
    for clip, name in zip(scene.clips, clip_names, strict=True):
        clip.name = name
    header = {"name": scene.name, **scene.extras.get("dgl3", {})}
    writer = _DocumentWriter(scene, Shared(output, options, material_files), header)
    document = writer.write(unused_meshes=unused_meshes.stored_meshes(scene, output, options))
    return Encoded(encode.encode(document), lambda: played_scene(writer.entities, clip_names))


def _fit_to_textures(scene: Scene, report: Report, options: Dgl3WriteOptions) -> None:
    materials = scene.materials()
    arrange_uv_sets(scene, lambda material: (main_uv_source(material, Role, report),))
    if any(Role.NORMAL in material.textures for material in materials):
        mirrored_normal_maps.separate_mirrored(scene, report, writes_images=options.textures != "NAMES")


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
        self.order = origins.writing_order(scene, self.children)
        self.distorted = is_distorted(self.world).tolist()
        self.morphing_nodes = {track.node for clip in scene.clips for track in clip.morphs}
        self.sampler = ClipSampler(scene, shared.output, self.options)
        self.entity_names = UniqueNames(node.name for node in scene.nodes)
        self.light_names = UniqueNames(node.name for node in scene.nodes if node.light)
        self.mesh_names = UniqueNames()
        self.rigid_meshes: dict[MeshKey, Pieces] = {}
        self.deforming_meshes: dict[int, list[Piece]] = {}  # by the id that they came with
        self.wanted_mesh_ids: dict[MeshRecord, int | None] = {}
        self.wanted_light_ids: list[int | None] = []
        self.entities: list[EntityDraft] = []
        self.external_nodes: set[int] = set()  # those that went into external files

    def new_document(self, header: Values) -> Document:
        creator = header.get("creator", records.CREATOR)
        for tag in records.ORDER_TAGS.values():
            creator = creator.removesuffix(tag).rstrip()
        creator = f"{creator} {records.ORDER_TAGS[self.options.entity_order]}".lstrip()
        return Document(header["name"], creator, base64.b64decode(header.get("data", "")))

    def write(self, unused_meshes: Sequence[MeshRecord] = ()) -> Document:
        nodes = self.scene.nodes
        all_joints = {joint for node in nodes if node.skin for joint in node.skin.joints}
        joints = {joint for joint in all_joints if nodes[joint].joint or not nodes[joint].mesh}
        for index in self.order.nodes:
            if index in self.external_nodes:
                continue
            node = nodes[index]
            external = self.add_external_scene(index) if self.options.references else None
            if node.light:
                self.add_light(index, node.light)
            elif node.mesh:
                self.add_mesh_entities(index, node.mesh, external)
            elif external or not self.is_in_skeleton(index, joints):
                self.entities.append(self.new_entity(index, self.world[index], external=external))
        for record in unused_meshes:
            self.add_unused_mesh(record)
        self.warn_of_lost_motion()
        armatures.mark_shared(self.scene, self.entities)
        return self.numbered_document()

    def numbered_document(self) -> Document:
        document = self.document
        any_ids = self.options.entity_order == "SPECIFICATION"
        document.meshes = number_meshes(self.wanted_mesh_ids, self.report, any_ids=any_ids)
        entities = in_drawing_order(self.entities, self.report)
        document.entities = numbered_entities(entities, self.options.entity_order)
        for light, light_id in zip(document.lights, origins.unique_ids(self.wanted_light_ids), strict=True):
            light.id = light_id
        wanted_ids = [entity.wanted_id for entity in entities] + self.wanted_light_ids
        entities_and_lights: list[origins.Record] = [*document.entities, *document.lights]
        origins.warn_of_clashes(self.scene.nodes, zip(entities_and_lights, wanted_ids, strict=True), self.report)
        origins.warn_of_clashes(self.scene.meshes(), self.wanted_mesh_ids.items(), self.report)
        return document

    def wanted_id(self, index: int, extras: Values) -> int | None:
        """The id that a node, or its mesh, had in this file."""
        if not extras or index in self.order.inlined:
            return None
        return origins.stored_number(extras, "id")

    def is_in_skeleton(self, index: int, joints: set[int]) -> bool:
        """A skeleton's bones and their holder are part of the mesh's record, and need no entity."""
        node = self.scene.nodes[index]
        holds_joints = not joints.isdisjoint(self.children[index])
        return node.joint or (holds_joints and not node.properties and "dgl3" not in node.extras)

    def warn_of_lost_motion(self) -> None:
        nodes = self.scene.nodes
        animated = hierarchy.animated_nodes(self.scene)
        for index in sorted(hierarchy.moving_nodes(self.scene) - self.external_nodes):
            node = nodes[index]
            is_marker = node.empty and not node.joint and not self.children[index]
            is_rigid = is_marker or (not node.empty and not node.skin)
            if is_rigid or (index in animated and index not in self.sampler.tracked):
                self.report.warn("DGL3 animates only skinned meshes, so objects stay still", node.name)

    def new_entity(
        self,
        index: int,
        matrix: Array,
        *,
        material: Material | None = None,
        external: str | None = None,
        suffix: str = "",
    ) -> EntityDraft:
        """With a `suffix` to its name, it is a further entity of the node, which no file has had."""
        node = self.scene.nodes[index]
        return EntityDraft(
            node=node,
            name=self.entity_names.claim(node.name + suffix, "entity"),
            wanted_id=None if suffix else self.wanted_id(index, node.extras),
            matrix=matrix,
            material=material,
            external=external,
            properties=self.entity_properties(node, material),
        )

    def entity_properties(self, node: Node, material: Material | None) -> Values:
        properties = {"material": self.shared.material_files[material]}
        for key, value in node.properties.items():
            if key == "material":  # it may name a .mat file, where there is no real material
                storable = material is None and isinstance(value, str)
            else:
                storable = bool(key) and encode.storable(value)
            if storable:
                properties[key] = value
            else:
                self.report.note("Custom properties that DGL3 cannot hold were left out", f"{node.name}: {key}")
        return properties

    def add_light(self, index: int, light: Light) -> None:
        node = self.scene.nodes[index]
        name = node.name
        if light.kind == LightKind.SPOT:
            self.report.note("DGL3 has no spot lights, so they became point lights", name)
        if light.kind == LightKind.SUN:
            self.report.note("The DGL engine shows directional lights as point lights", name)
        if abs(light.intensity - 1) > 1e-3:
            self.report.note("DGL3 lights have a colour but no power, so that was left out", name)
        position, rotation, _ = transforms.decompose(self.world[index])
        record = LightRecord(
            id=0,  # until all are known
            name=self.light_names.claim(name, "light"),
            kind=records.DIRECTIONAL_LIGHT if light.kind == LightKind.SUN else records.POINT_LIGHT,
            position=tuple(position),
            rotation=tuple(rotation),
            color=(*to_srgb(light.color), light.extras.get("dgl3", {}).get("alpha", 1.0)),
        )
        self.document.lights.append(record)
        self.wanted_light_ids.append(self.wanted_id(index, node.extras))

    def add_mesh_entities(self, index: int, mesh: Mesh, external: str | None) -> None:
        """One entity for each material. The first has the node's name and its external scene."""
        node = self.scene.nodes[index]
        matrix, pieces = self.place_skin(index, mesh) if node.skin else self.place_rigid_mesh(index, mesh)
        for number, (slot, piece) in enumerate(pieces.items()):
            material = node.material(slot)
            if number == 0:
                entity = self.new_entity(index, matrix, material=material, external=external)
            else:
                suffix = material.name if material else slot
                entity = self.new_entity(index, matrix, material=material, suffix=f"_{suffix}")
            entity.piece = piece
            self.entities.append(entity)

    def place_rigid_mesh(self, index: int, mesh: Mesh) -> tuple[Array, Pieces]:
        """The entity's matrix and meshes. Shear and mirroring, which the engine lacks, go into a copy of the mesh."""
        matrix = self.world[index]
        baked = None
        if self.distorted[index]:
            matrix = undistorted(self.world[index])
            baked = transforms.inverted(matrix) @ self.world[index]
        if index in self.morphing_nodes:
            return matrix, self.add_pieces(index, mesh, baked, rig=None)
        key = (mesh, None if baked is None else baked.round(6).tobytes())
        if key not in self.rigid_meshes:
            self.rigid_meshes[key] = self.add_pieces(index, mesh, baked, rig=None)
        return matrix, self.rigid_meshes[key]

    def place_skin(self, index: int, mesh: Mesh) -> tuple[Array, Pieces]:
        node = self.scene.nodes[index]
        self.report.warn(HAS_SKELETONS, node.name)
        placement = pose.bind_placement(node, index, self.world)
        imported_rate = mesh.extras.get("dgl3", {}).get("skeleton_fps", 0)
        rig = self.sampler.skeleton(node, placement, self.world, imported_rate=imported_rate)
        is_unchanged = np.array_equal(rig.entity_matrix, placement)
        baked = None if is_unchanged else transforms.inverted(rig.entity_matrix) @ placement
        return rig.entity_matrix, self.add_pieces(index, mesh, baked, rig)

    def add_pieces(self, index: int, mesh: Mesh, baked: Array | None, rig: Rig | None) -> Pieces:
        """Add a mesh record for each material slot."""
        if baked is not None:
            mesh = meshes.transformed(mesh, baked)
        mesh = meshes.with_normals(mesh)
        if mesh.morphs and index not in self.morphing_nodes:
            self.report.note("DGL3 keeps only animated shape keys, so the current shape was written", mesh.name)
        imported_rate = mesh.extras.get("dgl3", {}).get("morph_fps", 0)
        pieces = {}
        for slot in sorted({part.slot for part in mesh.parts}):
            of_slot = meshes.extracted(mesh, [part for part in mesh.parts if part.slot == slot])
            geometry = _geometry(of_slot, rig)
            if index in self.morphing_nodes:
                geometry.morphs = self.sampler.morphs(index, of_slot, imported_rate=imported_rate)
                self.report.warn(HAS_MORPH_CLIPS, self.scene.nodes[index].name)
            pieces[slot] = Piece(self.mesh_record(index, mesh, geometry), geometry)
        return pieces

    def mesh_record(self, index: int, mesh: Mesh, geometry: GeometryRecord) -> MeshRecord:
        """A new one, unless entities shared a deforming mesh in their file and still move alike."""
        imported_id = origins.stored_number(mesh.extras, "id")
        earlier_pieces = []
        if imported_id is not None and (geometry.skeleton or geometry.morphs):
            earlier_pieces = self.deforming_meshes.setdefault(imported_id, [])
        for piece in earlier_pieces:
            if records.same_geometry(piece.geometry, geometry):
                return piece.record
        record = MeshRecord(0, self.mesh_names.claim(mesh.name, "mesh"), geometry)
        reference = mesh.extras.get("dgl3", {}).get("external")
        if self.options.references and reference is not None:
            mesh_document = self.new_document({"name": mesh.name})
            mesh_document.meshes = [replace(record)]
            record.content = self.add_file(reference, mesh_document)
        self.wanted_mesh_ids[record] = self.wanted_id(index, mesh.extras)
        earlier_pieces.append(Piece(record, geometry))
        return record

    def add_unused_mesh(self, record: MeshRecord) -> None:
        assert isinstance(record.content, GeometryRecord)
        if record.content.skeleton:
            self.report.warn(HAS_SKELETONS, record.name)
        if record.content.morphs:
            self.report.warn(HAS_MORPH_CLIPS, record.name)
        record.name = self.mesh_names.claim(record.name, "mesh")
        self.wanted_mesh_ids[record] = record.id if record.id >= 0 else None

    def add_external_scene(self, index: int) -> str | None:
        """Write the copies that a node places to a file of their own, if it has any, and return its name."""
        if self.depth >= DEEPEST_REFERENCE:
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
        self.report.warn(HAS_EXTERNAL_FILES, reference)
        folder, name = self.locate(reference)
        path = self.shared.output.add(name, b"".join(encode.encode(document)), folder)
        return posixpath.relpath(f"/{path}", f"/{self.folder}")


def _geometry(mesh: Mesh, rig: Rig | None) -> GeometryRecord:
    """The mesh in its current shape, without morph clips."""
    shape = pose.morphed(mesh)
    assert shape.normals is not None
    uv_sets = [meshes.flipped_v(uvs) for uvs in meshes.with_uvs(shape).uvs]
    geometry = GeometryRecord(shape.positions, shape.normals, uv_sets, shape.triangles)
    if rig and shape.joints is not None and shape.weights is not None:
        bone_indices = np.where(shape.weights > 0, rig.bone_of_slot[shape.joints], 0)
        geometry.skeleton = SkeletonRecord(rig.bones, bone_indices, shape.weights, rig.frames)
    return geometry
