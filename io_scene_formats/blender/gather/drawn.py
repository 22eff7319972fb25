"""What the nodes hold: evaluated meshes with their skins and shape keys, lights, cameras, and instances."""

from typing import Any

import numpy as np

from ...formats.losses import warn_of_morphs
from ...formats.options import Carries
from ...geometry import transforms
from ...model.mesh import Mesh, Morph
from ...model.messages import Report
from ...model.scene import Node, Scene, Skin
from ...model.types import Array
from .. import optics, stored
from ..compat import fcurves_of
from ..options import GatherOptions
from . import meshes
from .materials import MaterialGatherer
from .playback import uses
from .poses import Origin, bone_frames, rest_matrices
from .state import Changes

CONVERTED = ("CURVE", "SURFACE", "FONT", "META")  # Blender shows these as an instance of a mesh
WITHOUT_SURFACE = ("EMPTY", "ARMATURE", "LATTICE", "LIGHT", "CAMERA", "LIGHT_PROBE", "SPEAKER", "MESH")


class ContentGatherer:
    def __init__(
        self, context: Any, scene: Scene, options: GatherOptions, carries: Carries, label: str, report: Report
    ) -> None:
        self.context, self.scene, self.options, self.carries, self.label, self.report = (
            context,
            scene,
            options,
            carries,
            label,
            report,
        )
        self.materials = MaterialGatherer(report, options.custom_properties)
        self.shared: dict[object, tuple[Mesh, list[str]]] = {}
        self.animated_keys: dict[Any, list[Any]] = {}  # by object
        self.shape_keys: dict[int, list[Any]] = {}  # by node, those that became morphs

    def describe(self, block: Any, target: Any) -> Any:
        """Give a part of the model its data-block's properties and extras, and return what else the block keeps."""
        kept = stored.load(block)
        target.extras = kept.get("extras", {})
        if self.options.custom_properties:
            target.properties = stored.properties_of(block, kept)
        return kept

    def fill(self, node: Node, obj: Any, key: object) -> None:
        """Give a node what an evaluated object shows. Objects with one `key` share their mesh."""
        if obj.type == "LIGHT":
            node.light = optics.get_light(obj.data, self.report)
            self.describe(obj.data.original, node.light)
        elif obj.type == "CAMERA":
            node.camera = optics.get_camera(obj.data, self.context.scene)
            self.describe(obj.data.original, node.camera)
        elif obj.type == "MESH":
            if key not in self.shared:
                self.read(obj, key)
            mesh, uv_names = self.shared[key]
            if mesh.parts:
                node.mesh, node.materials = (
                    mesh,
                    [self.materials.get(slot.material, uv_names) for slot in obj.material_slots],
                )

    def read(self, obj: Any, key: object, shapes: list[Morph] | None = None) -> tuple[Mesh, Array]:
        source = obj.original.data if obj.original.type == "MESH" else obj.data
        mesh, vertices = meshes.read_mesh(obj.data, len(obj.material_slots), shapes)
        mesh.name = stored.name_of(source, self.describe(source, mesh))
        self.shared[key] = mesh, meshes.uv_names(obj.data)
        return mesh, vertices

    def add_instances(self, nodes: dict[Any, int], world: Array) -> None:
        """Collections, geometry nodes, particles; and the meshes of curves and text, which go to their own nodes."""
        for instance in self.context.evaluated_depsgraph_get().object_instances:
            if not instance.is_instance or (parent := instance.parent.original) not in nodes:
                continue
            obj, index = instance.object, nodes[parent]
            holder, source = self.scene.nodes[index], obj.original
            matrix = np.array(instance.matrix_world, float)
            key = obj.data.as_pointer() if obj.data else None
            if (
                source == parent
                and parent.type in CONVERTED
                and holder.empty
                and transforms.close(matrix, world[index])
            ):
                self.fill(holder, obj, key)
                continue
            collection = parent.instance_collection if parent.instance_type == "COLLECTION" else None
            if obj.type not in ("MESH", "LIGHT", "CAMERA") and not (collection and obj.type == "EMPTY"):
                continue
            node = Node(
                f"{holder.name}_instance",
                index,
                transforms.inverted(world[index]) @ matrix,
                visible=holder.visible,
                layers=holder.layers,
            )
            if source != parent:
                node.name = stored.name_of(source, self.describe(source, node))
                node.extras = {}
            if collection:  # exact, so that all instances of one collection are alike to the last bit
                within = transforms.translations(-np.array(collection.instance_offset)) @ np.array(source.matrix_world)
                node.matrix = within if transforms.close(world[index] @ within, matrix) else node.matrix
                node.instance_of = collection.name
            if self.carries.node_clips and source != parent and (source.animation_data or source.find_armature()):
                self.report.warn("Instances were written as they stand, without animation of their own", source.name)
            self.fill(node, obj, key)
            self.scene.add(node)
        for obj, index in nodes.items():
            if obj.type not in WITHOUT_SURFACE and self.scene.nodes[index].empty and not obj.modifiers:
                self.report.warn(
                    "Objects that have no faces, such as bare curves and volumes, became empty nodes", obj.name
                )

    def add_objects(
        self, nodes: dict[Any, int], rigs: dict[Any, list[Any]], places: dict[Origin, int], world: Array
    ) -> None:
        """`rigs` has the armatures of the objects that get a skin, whose modifiers must be off."""
        depsgraph = self.context.evaluated_depsgraph_get()
        self.shared.clear()
        for obj, index in nodes.items():
            node = self.scene.nodes[index]
            if obj.type in CONVERTED or _only_instances(obj):
                continue
            keys = obj.data.shape_keys if obj.type == "MESH" else None
            blocks = self.animated_keys.get(obj, [])
            if keys and len(keys.key_blocks) > len(blocks) + 1:
                self.warn_of_still_keys(obj.name)
            modified = obj.type == "MESH" and any(modifier.show_viewport for modifier in obj.modifiers)
            key = (obj if modified else obj.data, *rigs.get(obj, ()), obj.show_only_shape_key)
            if key not in self.shared and (blocks or obj in rigs):
                self.read_deforming(obj, key, blocks, rigs.get(obj, []))
            self.fill(node, obj.evaluated_get(depsgraph), key)
            if node.mesh and node.mesh.morphs:
                self.shape_keys[index] = blocks
            if node.mesh and node.mesh.joints is not None:
                joints = [places[Origin(rig, bone.name)] for rig in rigs[obj] for bone in rig.pose.bones]
                binds = [
                    bone_frames(rig)
                    @ np.linalg.inv(rest_matrices(rig))
                    @ _relative(obj, rig, world[index], world[places[Origin(rig)]])
                    for rig in rigs[obj]
                ]
                node.skin = Skin(joints, np.concatenate(binds))

    def warn_of_still_keys(self, name: str) -> None:
        if self.carries.morphs:
            self.report.warn("Shape keys that are not animated were baked at their current values", name)
        else:
            warn_of_morphs(self.report, self.label, name)

    def read_deforming(self, obj: Any, key: object, blocks: list[Any], rigs: list[Any]) -> None:
        with Changes() as changes:
            shapes = self.read_shapes(obj, blocks, changes) if blocks else None
            evaluated = obj.evaluated_get(self.context.evaluated_depsgraph_get())
            mesh, vertices = self.read(evaluated, key, shapes)
            bones = [bone for rig in rigs for bone in rig.pose.bones]
            slots = {bone.name: slot for slot, bone in reversed(list(enumerate(bones))) if bone.bone.use_deform}
            if bones:
                groups = [slots.get(group.name, -1) for group in evaluated.vertex_groups]
                joints, weights = meshes.read_weights(evaluated.data, groups, len(bones))
                if weights.any():
                    mesh.joints, mesh.weights = joints[vertices], weights[vertices]
            if len({bone.name for bone in bones} & set(obj.vertex_groups.keys())) < sum(
                b.name in obj.vertex_groups for b in bones
            ):
                self.report.warn(
                    "Where two armatures have a bone of one name, only the first deforms the mesh", obj.name
                )
        self.context.evaluated_depsgraph_get()

    def read_shapes(self, obj: Any, blocks: list[Any], changes: Changes) -> list[Morph] | None:
        """Each key alone, through the modifiers. They are all left at 0 until `changes` closes."""
        data, weights = obj.data.shape_keys.animation_data, [block.value for block in blocks]
        changes.detach_animation(data)
        for driver in data.drivers:
            changes.set(driver, "mute", True)
        for block in blocks:
            for name, value in (
                ("slider_min", min(block.slider_min, 0)),
                ("slider_max", max(block.slider_max, 1)),
                ("value", 0),
            ):
                changes.set(block, name, value)

        def shape() -> tuple[Array, Array]:
            return meshes.read_shape(obj.evaluated_get(self.context.evaluated_depsgraph_get()).data)

        sizes, shapes = [len(array) for array in shape()], []
        for block, weight in zip(blocks, weights, strict=True):
            with Changes() as alone:
                alone.set(block, "value", 1)
                positions, normals = shape()
            if [len(positions), len(normals)] != sizes:
                self.report.warn("Modifiers change the vertex count with the shape keys, so those were baked", obj.name)
                changes.close()
                return None
            shapes.append(Morph(block.name, positions, normals, weight))
        return shapes


def _only_instances(obj: Any) -> bool:
    """Whether a render leaves the object itself out, in favour of its copies."""
    copied = obj.parent is not None and obj.parent.instance_type in ("VERTS", "FACES")
    return copied or (
        not obj.show_instancer_for_render and (obj.instance_type != "NONE" or len(obj.particle_systems) > 0)
    )


def animated_keys(obj: Any) -> list[Any]:
    """The shape keys that an action or a driver moves."""
    keys = obj.data.shape_keys if obj.type == "MESH" else None
    data = keys and keys.animation_data
    if data is None or not keys.use_relative:
        return []
    paths = {fcurve.data_path for fcurve in (*data.drivers, *(f for use in uses(data) for f in fcurves_of(*use)))}
    return [block for block in keys.key_blocks[1:] if block.path_from_id("value") in paths]


def _relative(obj: Any, rig: Any, own: Array, of_rig: Array) -> Array:
    """The mesh object's matrix in its armature's space."""
    plain = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis, float)
    return plain if obj.parent == rig and transforms.close(of_rig @ plain, own) else transforms.inverted(of_rig) @ own
