"""Writes a scene as a DGL3 file, with its `.mat` files and, on request, external files."""

from collections.abc import Sequence
from dataclasses import replace

from ....geometry import hierarchy, transforms
from ....geometry.colors import to_srgb
from ....geometry.names import UniqueNames
from ....model.material import Material
from ....model.mesh import Mesh
from ....model.scene import Light, LightKind, Scene
from ....model.types import Array
from ...capabilities import STAYS_STILL
from ...files.output import Output
from ...format import Encoded
from ..codec import records
from ..codec.encode import encode
from ..codec.records import Document, LightRecord, MeshRecord
from ..engine.mirrors import has_shear_or_mirror
from ..extras import SceneExtras, has_extras, light_extras, scene_extras
from ..options import Dgl3WriteOptions
from ..prepare.steps import prepare
from .documents import WriteContext, add_external_file, locate_external_file, new_document
from .entities import Entity, add_armature_properties, entity_properties, entity_records, in_drawing_order
from .ids import Record, node_order, number_meshes, unique_ids, warn_of_changed_typed_ids
from .materials import write_materials
from .meshes import MeshWriter, stored_unused_meshes
from .written_scene import written_scene

MAX_REFERENCE_DEPTH = 16  # external scenes that are nested deeper are inlined


def write(scene: Scene, output: Output, options: Dgl3WriteOptions) -> Encoded:
    fills = prepare(scene, options, output.report)
    material_files = write_materials(scene, output, options.textures, fills)
    unused_meshes = stored_unused_meshes(scene, output, options)
    header = SceneExtras(name=scene.name) | scene_extras(scene)
    writer = _DocumentWriter(scene, WriteContext(output, options, material_files))
    document = writer.write(header, unused_meshes)
    return Encoded(encode(document), lambda: written_scene(writer.entities, [clip.name for clip in scene.clips]))


class _DocumentWriter:
    """Makes the records of one file: the model, or one of its external scenes."""

    def __init__(self, scene: Scene, context: WriteContext) -> None:
        self.scene = scene
        self.context = context
        self.options = context.options
        self.report = context.output.report
        self.world = hierarchy.world_matrices(scene)
        self.children = hierarchy.children_of(scene)
        self.order = node_order(scene, self.children)
        self.meshes = MeshWriter(scene, self.world, self.order, context)
        self.entities: list[Entity] = []
        self.entity_names = UniqueNames(node.name for node in scene.nodes)
        self.lights: list[LightRecord] = []
        self.light_names = UniqueNames(node.name for node in scene.nodes if node.light)
        self.wanted_light_ids: list[int | None] = []
        self.external_nodes: set[int] = set()  # the nodes that were written to external files

    def write(self, header: SceneExtras, unused_meshes: Sequence[MeshRecord] = ()) -> Document:
        nodes = self.scene.nodes
        joints = {joint for node in nodes if node.skin for joint in node.skin.joints}
        bones = {joint for joint in joints if nodes[joint].joint or not nodes[joint].mesh}
        for index in self.order.nodes:
            if index in self.external_nodes:
                continue
            node = nodes[index]
            external = self.add_external_scene(index) if self.options.references else None
            if node.light:
                self.add_light(index, node.light)
            elif node.mesh:
                self.add_mesh_entities(index, node.mesh, external)
            elif external or not self.is_bone_or_armature(index, bones):
                self.entities.append(self.new_entity(index, self.world[index], external=external))
        for record in unused_meshes:
            self.meshes.add_unused_mesh(record)
        self.warn_of_lost_motion()
        add_armature_properties(self.scene, self.entities)
        return self.numbered_document(header)

    def numbered_document(self, header: SceneExtras) -> Document:
        """Give all records their order and their ids."""
        document = new_document(header, self.options)
        allow_gaps = self.options.entity_order == "SPECIFICATION"
        document.meshes = number_meshes(self.meshes.wanted_ids, self.report, allow_gaps=allow_gaps)
        entities = in_drawing_order(self.entities, self.report)
        document.entities = entity_records(entities, self.options.entity_order)
        light_ids = unique_ids(self.wanted_light_ids)
        document.lights = [replace(light, id=light_id) for light, light_id in zip(self.lights, light_ids, strict=True)]
        node_records: list[Record] = [*document.entities, *document.lights]
        wanted_ids = [entity.wanted_id for entity in entities] + self.wanted_light_ids
        warn_of_changed_typed_ids(self.scene.nodes, zip(node_records, wanted_ids, strict=True), self.report)
        warn_of_changed_typed_ids(self.scene.meshes(), self.meshes.wanted_ids.items(), self.report)
        return document

    def is_bone_or_armature(self, index: int, bones: set[int]) -> bool:
        """These nodes become part of a mesh record. An armature with properties or extras is an entity too."""
        node = self.scene.nodes[index]
        is_armature = not bones.isdisjoint(self.children[index])
        return node.joint or (is_armature and not node.properties and not has_extras(node))

    def warn_of_lost_motion(self) -> None:
        """Bones and parents are not named, since a player sees only what they move."""
        rigid_nodes = []
        for index in sorted(hierarchy.moving_nodes(self.scene) - self.external_nodes):
            node = self.scene.nodes[index]
            is_childless_empty = node.empty and not node.joint and not self.children[index]
            if is_childless_empty or (not node.empty and not node.skin):
                rigid_nodes.append(index)
                if node.empty and node.instance_of:  # the instancer is named, though its skins may well move
                    self.report.note("Empties inside instances stay still, as DGL3 animates only skinned meshes", node)
                else:
                    self.report.warn(STAYS_STILL, node)
        accounted_for = self.meshes.sampler.sampled_nodes.union(
            hierarchy.with_ancestors(self.scene, [*rigid_nodes, *self.external_nodes])
        )
        for clip in self.scene.clips:
            if clip.nodes and not clip.morphs and accounted_for.isdisjoint(track.node for track in clip.nodes):
                self.report.warn("The clip was left out, as DGL3 animates only bones that move a mesh", clip.name)

    def new_entity(
        self,
        index: int,
        matrix: Array,
        *,
        material: Material | None = None,
        external: str | None = None,
        name_suffix: str = "",
    ) -> Entity:
        """A node's second and later entities have a `name_suffix`, and get a new id."""
        node = self.scene.nodes[index]
        return Entity(
            node=node,
            name=self.entity_names.claim(node.name + name_suffix, "entity"),
            wanted_id=None if name_suffix else self.order.wanted_id(index, node),
            matrix=matrix,
            material=material,
            external=external,
            properties=entity_properties(node, material, self.context),
        )

    def add_mesh_entities(self, index: int, mesh: Mesh, external: str | None) -> None:
        """Add an entity for each material. The first has the node's name and places its external scene."""
        node = self.scene.nodes[index]
        matrix, submeshes = self.meshes.add_mesh(index, mesh)
        for number, (slot, submesh) in enumerate(submeshes.items()):
            material = node.material(slot)
            if number == 0:
                entity = self.new_entity(index, matrix, material=material, external=external)
            else:
                suffix = material.name if material else slot
                entity = self.new_entity(index, matrix, material=material, name_suffix=f"_{suffix}")
            entity.submesh = submesh
            self.entities.append(entity)

    def add_light(self, index: int, light: Light) -> None:
        node = self.scene.nodes[index]
        if light.kind == LightKind.SPOT:
            self.report.note("Spot lights will shine all around, as DGL3 has none", node)
        position, rotation, _ = transforms.decompose(self.world[index])
        record = LightRecord(
            id=0,  # until all lights are known
            name=self.light_names.claim(node.name, "light"),
            kind=records.DIRECTIONAL_LIGHT if light.kind == LightKind.SUN else records.POINT_LIGHT,
            position=tuple(position),
            rotation=tuple(rotation),
            color=(*to_srgb(light.color), light_extras(light).get("alpha", 1.0)),
        )
        self.lights.append(record)
        self.wanted_light_ids.append(self.order.wanted_id(index, node))

    def add_external_scene(self, index: int) -> str | None:
        """Write the nodes that a node instances to an external file, and return its path.

        Returns None if the node instances nothing, or if the instanced nodes have to be inlined.
        """
        if self.context.depth >= MAX_REFERENCE_DEPTH:
            return None
        nodes = self.scene.nodes
        children = self.children[index]
        reference = next((nodes[child].instance_of for child in children if nodes[child].instance_of), None)
        if reference is None or nodes[index].light or nodes[index].skin or has_shear_or_mirror(self.world[index]):
            return None
        instanced = []
        for child in children:
            if nodes[child].instance_of == reference:
                instanced += [child, *hierarchy.descendants(self.children, child)]
        subscene = hierarchy.subscene(self.scene, instanced)
        if subscene is None:
            return None
        self.external_nodes.update(instanced)
        folder, name = locate_external_file(reference, self.context)
        external_context = replace(self.context, folder=folder, depth=self.context.depth + 1)
        document = _DocumentWriter(subscene, external_context).write(SceneExtras(name=name))
        return add_external_file(reference, document, self.context)
