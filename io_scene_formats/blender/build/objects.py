"""An object for each node, and the steps of an import in their order."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...geometry import hierarchy, transforms
from ...geometry.palettes import tidy_weights
from ...geometry.rigging import plan_rigs
from ...geometry.weld import weld
from ...model.animation import Clip
from ...model.material import Material
from ...model.mesh import Mesh
from ...model.messages import FormatError, Report, shortened
from ...model.scene import ROOT, Node, Scene
from .. import compat, hooks, optics, stored
from ..options import BuildOptions
from . import meshes
from .actions import Targets, add_actions
from .armatures import add_bones
from .blocks import Blocks
from .materials import MaterialBuilder

LAST_FRAME = 1_048_574
RUN = 1000  # objects; in longer runs the search for a place grows as a square


def build(
    scene: Scene, path: Path, options: BuildOptions, report: Report, progress: Callable[[float], None]
) -> list[Any]:
    """Add a valid scene to Blender's, and return the new objects. If that fails, nothing of it is left.

    The scene's nodes and clips are rearranged on the way.
    """
    context: Any = bpy.context
    active = _active_clip(scene, path, options.active_clip, compat.frame_rate(context.scene))
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    layer, blocks = context.view_layer, Blocks()
    selected, was_active = list(layer.objects.selected), layer.objects.active
    try:
        for obj in selected:
            obj.select_set(False)
        builder = _Builder(scene, path, options, blocks, report)
        builder.add_objects(progress)
        builder.place_objects()
        if active:
            add_actions(
                scene, Targets(builder.objects, builder.pose_bones, builder.rigs, builder.materials), active, blocks
            )
        builder.finish(context)
    except BaseException:
        blocks.remove_all()
        layer.update()
        for obj in selected:
            obj.select_set(True)
        layer.objects.active = was_active
        raise
    return list(builder.objects.values())


def select(obj: Any) -> None:
    try:
        obj.select_set(True)
    except RuntimeError:  # its collection is switched off
        return


def _active_clip(scene: Scene, path: Path, name: str, fps: float) -> Clip | None:
    for clip in scene.clips:
        if (
            max([clip.duration, *(abs(curve.times[end]) for curve in clip.curves() for end in (0, -1))]) * fps
            > LAST_FRAME
        ):
            raise FormatError(path, "it is longer than Blender's timeline", f'clip "{shortened(clip.name)}"')
    found = next((clip for clip in scene.clips if not name or clip.name == name), None)
    if found is None and name:
        names = ", ".join(f'"{shortened(clip.name)}"' for clip in scene.clips) or "none"
        raise FormatError(path, f'there is no clip "{name}"; its clips are: {names}')
    return found


class _Builder:
    def __init__(self, scene: Scene, path: Path, options: BuildOptions, blocks: Blocks, report: Report) -> None:
        self.scene, self.options, self.blocks, self.report = scene, options, blocks, report
        self.rigs = plan_rigs(scene)
        self.bones = {index: (rig.holder, bone) for rig in self.rigs for index, bone in rig.bones.items()}
        self.animated = hierarchy.animated_nodes(scene)
        for index in np.flatnonzero(transforms.sheared(hierarchy.local_matrices(scene))).tolist():
            if scene.nodes[index].parent == ROOT:  # only the inverse of a parent can hold shear
                scene.nodes[index].parent = scene.add(Node(f"{scene.nodes[index].name}_shear"))
        builder, channels = MaterialBuilder(blocks, path.absolute().parent), dict[Material, set[str]]()
        for track in (track for clip in scene.clips for track in clip.materials):
            channels.setdefault(track.material, set()).add(track.channel)
        spare = set(scene.spare_materials)
        self.materials = {m: builder.build(m, channels.get(m, set()), m in spare) for m in scene.materials()}
        self.objects = {
            rig.holder: blocks.new("objects", name := scene.nodes[rig.holder].name, blocks.new("armatures", name))
            for rig in self.rigs
        }
        self.pose_bones = add_bones(scene, self.rigs, self.objects)
        self.mesh_data: dict[tuple[Mesh, tuple[str, ...]], Any] = {}
        self.dressed: dict[tuple[object, ...], Any] = {}  # mesh data by the mesh and the materials that it holds itself
        self.collections: dict[str, Any] = {}

    def add_objects(self, progress: Callable[[float], None]) -> None:
        """Blender keeps objects sorted by name, and finds a new one's place fastest in runs of falling names."""
        nodes = self.scene.nodes
        wanted = [index for index in range(len(nodes)) if index not in self.bones and index not in self.objects]
        # A mesh takes its materials from the object that it is made for, which is to be the first in the file.
        first_users = {nodes[index].mesh: index for index in reversed(wanted) if nodes[index].mesh}
        order = sorted(first_users.values())
        names = [node.name.lower() for node in nodes]
        rising = sorted(sorted(set(wanted).difference(order)), key=names.__getitem__)
        for start in range(0, len(rising), RUN):
            order += sorted(rising[start : start + RUN], key=names.__getitem__, reverse=True)
        for done, index in enumerate(order):
            if done % 64 == 0 or done < len(first_users):
                progress(done / len(order))
            self.objects[index] = self.new_object(nodes[index])

    def place_objects(self) -> None:
        nodes, objects, home = self.scene.nodes, self.objects, bpy.context.collection
        if home is None or home.library or home.override_library:
            home = bpy.context.scene.collection
        local, link = hierarchy.local_matrices(self.scene), home.objects.link
        positions, rotations, scales = transforms.decompose(local)
        values = (positions, scales, transforms.euler_angles(rotations), transforms.sheared(local))
        placings = list(zip(*(array.tolist() for array in values), strict=True))
        order = [index for index in hierarchy.parents_first(self.scene) if index not in self.bones]
        self.objects = objects = {index: objects[index] for index in order}
        for index, obj in objects.items():
            node = nodes[index]
            obj.location, obj.scale, obj.rotation_euler, sheared = placings[index]
            if index in self.animated:
                obj.rotation_mode, obj.rotation_quaternion = "QUATERNION", np.roll(rotations[index], 1)
            if node.parent != ROOT:
                self.set_parent(obj, node, sheared and index not in self.animated)
            for name in dict.fromkeys(node.layers):
                self.collection(name, home).objects.link(obj)
            if not node.layers:
                link(obj)
            if node.properties or node.extras or node.instance_of or obj.name != node.name:
                extras = hooks.take_extras(obj, node.extras)
                stored.describe(obj, node.name, node.properties, extras, instance_of=node.instance_of)

    def collection(self, name: str, home: Any) -> Any:
        if name not in self.collections:
            self.collections[name] = self.blocks.new("collections", name)
            stored.describe(self.collections[name], name, {}, {})
            home.children.link(self.collections[name])
        return self.collections[name]

    def set_parent(self, obj: Any, node: Node, sheared: bool) -> None:
        between = None
        if node.parent in self.bones:  # Blender hangs an object from the bone's tail
            holder, bone = self.bones[node.parent]
            pose_bone = self.pose_bones[node.parent]
            obj.parent, obj.parent_type, obj.parent_bone = self.objects[holder], "BONE", pose_bone.name
            between = transforms.translations((0, -pose_bone.bone.length, 0)) @ np.linalg.inv(bone.frame)
        else:
            obj.parent = self.objects[node.parent]
        if sheared:
            plain = np.array(obj.matrix_basis, float)
            shear = node.matrix @ transforms.inverted(plain)
            if transforms.singular(plain):
                shear, plain = transforms.split_shear(node.matrix)
                obj.matrix_basis = Matrix(plain.tolist())
            between = shear if between is None else between @ shear
        if between is not None:
            obj.matrix_parent_inverse = Matrix(between.tolist())

    def new_object(self, node: Node) -> Any:
        if node.mesh:
            return self.mesh_object(node, node.mesh)
        data = None
        if node.light:
            optics.set_light(data := self.blocks.new("lights", node.name, node.light.kind.value), node.light)
        elif node.camera:
            optics.set_camera(data := self.blocks.new("cameras", node.name), node.camera, compat.current_scene())
        if data and (held := node.light or node.camera):
            stored.describe(data, data.name, held.properties, held.extras)
        return self.blocks.new("objects", node.name, data)

    def mesh_object(self, node: Node, mesh: Mesh) -> Any:
        if node.skin is None and (data := self.dressed.get((mesh, *node.materials))):
            return self.blocks.new("objects", node.name, data)
        groups = tuple(self.pose_bones[joint].name for joint in node.skin.joints) if node.skin else ()
        count = max([len(node.materials), *(part.slot + 1 for part in mesh.parts)]) if any(node.materials) else 0
        materials = [material and self.materials[material] for material in map(node.material, range(count))]
        data = self.mesh_data.get((mesh, groups))
        obj = self.blocks.new("objects", node.name, data or self.blocks.new("meshes", mesh.name or node.name))
        if data is None:
            self.mesh_data[mesh, groups] = obj.data
            self.fill(obj, mesh, groups)
            if not groups:
                self.dressed[mesh, *node.materials] = obj.data
        for slot in range(max(count, len(obj.data.materials))):
            material = materials[slot] if slot < count else None
            if slot >= len(obj.data.materials):
                obj.data.materials.append(None if data else material)
            if obj.data.materials[slot] != material:  # instances of one mesh may differ
                obj.material_slots[slot].link = "OBJECT"
                obj.material_slots[slot].material = material
        if mesh.colors is None and any(m and m.vertex_colors for m in node.materials) and not obj.data.color_attributes:
            meshes.set_colors(
                obj.data, "POINT", np.ones((len(obj.data.vertices), 4), np.float32)
            )  # or it would be black
        if node.skin:
            obj.modifiers.new("Armature", "ARMATURE").object = self.objects[node.parent]
        return obj

    def fill(self, obj: Any, mesh: Mesh, groups: tuple[str, ...]) -> None:
        welded = weld(mesh, self.options.weld)
        self.report.warn(
            "Triangles with two corners in one place were left out", obj.name, len(mesh.slots(3)) - len(welded.slots)
        )
        if len(mesh.uvs) > meshes.MOST_UV_SETS:
            self.report.warn(f"Blender holds {meshes.MOST_UV_SETS} UV sets, so further ones were left out", obj.name)
        meshes.fill_mesh(obj.data, mesh, welded)
        if groups and mesh.joints is not None and mesh.weights is not None:
            names, places = np.unique(groups, return_inverse=True)
            joints, weights = places[welded.per_vertex(mesh.joints)], welded.per_vertex(mesh.weights)
            if len(names) < len(groups):
                joints, weights = tidy_weights(joints, weights, len(names))
            meshes.set_weights(obj, names.tolist(), joints, weights)
        meshes.set_shading(obj.data, mesh, welded, deforms=bool(groups or mesh.morphs))
        if mesh.morphs:
            meshes.add_shape_keys(obj, mesh, welded)
        stored.describe(obj.data, mesh.name or obj.data.name, mesh.properties, mesh.extras)

    def finish(self, context: Any) -> None:
        """What changes the user's own scene comes last, when nothing can fail any more."""
        scene, layer, objects, nodes = context.scene, context.view_layer, self.objects, self.scene.nodes
        camera = scene.camera or next((obj for index, obj in objects.items() if nodes[index].camera), None)
        hooks.aim_at_camera([obj for index, obj in objects.items() if nodes[index].extras], camera)
        for index, obj in objects.items():
            if nodes[index].visible:
                select(obj)
        for index, obj in objects.items():  # apart, as each change of visibility makes the next selection slow
            if not nodes[index].visible:
                obj.hide_viewport = obj.hide_render = True
        layer.objects.active = next((obj for obj in objects.values() if obj.visible_get()), None)
        if self.scene.ambient is not None and (scene.world is None or optics.is_factory_world(scene.world)):
            optics.set_ambient(world := self.blocks.new("worlds", "Ambient"), self.scene.ambient)
            scene.world = world
        elif self.scene.ambient is not None:
            self.report.warn("The scene has a world of its own, so the ambient light was not applied")
        scene.camera = camera
        stored.keep(scene, extras=stored.load(scene).get("extras", {}) | self.scene.extras)
