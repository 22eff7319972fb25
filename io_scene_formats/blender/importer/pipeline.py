"""An object for each node, and the steps of an import in their order.

Throughout this package a node goes by its index, which is its position in `scene.nodes`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...geometry import hierarchy
from ...geometry.armature.rigging import plan_rigs
from ...model.animation import Clip
from ...model.messages import Report
from ...model.scene import Camera, Light, Node, Scene
from ...model.types import Progress
from .. import hooks
from ..common import compat, file_headers, lights_cameras, stored
from ..options import ImportOptions
from . import objects as placement
from . import scene_settings
from .armatures import Armatures, add_armatures
from .clips.actions import add_actions, check_clip_lengths, clip_to_play
from .clips.data_paths import Targets
from .clips.onto_armature import add_to_active_armature
from .clips.timing import timing_from
from .creation_order import fastest_order
from .materials import add_materials
from .mesh.objects import MeshObjectBuilder
from .new_data import NewData

OBJECTS_PER_PROGRESS_STEP = 64


def import_model(
    scene: Scene, path: Path, options: ImportOptions, report: Report, progress: Progress
) -> list[bpy.types.Object]:
    """Add a valid scene to Blender's, and return the new objects. If that fails, nothing of it is left.

    The scene's nodes and clips are rearranged on the way.
    """
    active_clip = clip_to_play(scene, path, options.active_clip)
    with timing_from(scene, active_clip if options.set_frame_rate else None):
        check_clip_lengths(scene, path)
        if options.onto_armature:
            add_to_active_armature(scene, active_clip, path, report)
            return []
        return _add_scene(scene, active_clip, path, options, report, progress=progress)


def _add_scene(
    scene: Scene, active_clip: Clip | None, path: Path, options: ImportOptions, report: Report, *, progress: Progress
) -> list[bpy.types.Object]:
    finish_formats = hooks.begin_import(scene)
    with _all_or_nothing() as blocks:
        # Rearrange the nodes into what Blender can express.
        rigs = plan_rigs(scene)
        placement.give_sheared_roots_a_parent(scene)

        # Make the data-blocks.
        materials = add_materials(scene, blocks, image_folder=path.absolute().parent)
        armatures = add_armatures(scene, rigs, blocks)
        mesh_builder = MeshObjectBuilder(blocks, materials, armatures, options, report)
        objects = _add_objects(scene, armatures, mesh_builder, blocks, progress)

        # Put them together.
        placement.place_objects(scene, objects, armatures)
        placement.link_to_collections(scene, objects, blocks)
        _store_node_data(scene, objects)
        finish_formats(objects, blocks)
        if active_clip is not None:
            add_actions(scene, Targets(objects, armatures, materials), active_clip, blocks)

        # What changes the user's own scene comes last, when nothing can fail any more.
        scene_settings.select_and_hide(scene, objects)
        scene_settings.apply_ambient_light(scene, blocks, report)
        scene_settings.choose_camera(scene, objects)
        file_headers.remember(compat.current_scene(), scene.extras, list(objects.values()))
    return list(objects.values())


@contextmanager
def _all_or_nothing() -> Iterator[NewData]:
    """Start in object mode with nothing selected. On failure, remove the new blocks and bring the selection back."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    view_layer = compat.current_view_layer()
    previous_selection = list(view_layer.objects.selected)
    previous_active = view_layer.objects.active
    blocks = NewData()
    try:
        for obj in previous_selection:
            obj.select_set(state=False)
        yield blocks
    except BaseException:
        blocks.remove_all()
        view_layer.update()
        for obj in previous_selection:
            obj.select_set(state=True)
        view_layer.objects.active = previous_active
        raise


def _add_objects(
    scene: Scene, armatures: Armatures, mesh_builder: MeshObjectBuilder, blocks: NewData, progress: Progress
) -> dict[int, bpy.types.Object]:
    """The object of every node that is not a bone, parents first. They are not yet placed or linked."""
    already_built = armatures.objects.keys() | armatures.bones.keys()
    to_build = [index for index in range(len(scene.nodes)) if index not in already_built]
    mesh_builder.note_users([scene.nodes[index] for index in to_build])
    # A mesh takes its materials from the object that it is made for, which is to be the first in the file.
    first_users = _first_user_of_each_mesh(scene, to_build)
    others = sorted(set(to_build) - set(first_users))

    objects = dict(armatures.objects)
    for done, index in enumerate(_creation_order(scene, first_users, others)):
        is_slow = done < len(first_users)  # a first user has its mesh to fill
        if is_slow or done % OBJECTS_PER_PROGRESS_STEP == 0:
            progress(done / len(to_build))
        node = scene.nodes[index]
        if node.mesh:
            objects[index] = mesh_builder.new_object(node, node.mesh)
        else:
            objects[index] = blocks.new_object(node.name, _new_data(node, blocks))
    return {index: objects[index] for index in hierarchy.parents_first(scene) if index in objects}


def _first_user_of_each_mesh(scene: Scene, indices: list[int]) -> list[int]:
    """Those of the nodes whose mesh no earlier one has."""
    user_by_mesh = {}
    for index in indices:
        mesh = scene.nodes[index].mesh
        if mesh and mesh not in user_by_mesh:
            user_by_mesh[mesh] = index
    return list(user_by_mesh.values())


def _creation_order(scene: Scene, first_users: list[int], others: list[int]) -> Iterator[int]:
    yield from first_users
    present_names = (obj.name for obj in bpy.data.objects)  # by now, with those of the first users
    yield from fastest_order({index: scene.nodes[index].name for index in others}, present_names)


def _new_data(node: Node, blocks: NewData) -> bpy.types.ID | None:
    """The data for the object of a node without a mesh. None makes it an empty."""
    if node.light:
        return _new_light(node.name, node.light, blocks)
    if node.camera:
        return _new_camera(node.name, node.camera, blocks)
    return hooks.data_for(node, blocks)


def _new_light(name: str, light: Light, blocks: NewData) -> bpy.types.Light:
    data = blocks.new_light(name, light.kind)
    lights_cameras.set_light(data, light)
    stored.describe(data, data.name, light.properties, light.extras)
    return data


def _new_camera(name: str, camera: Camera, blocks: NewData) -> bpy.types.Camera:
    data = blocks.new_camera(name)
    lights_cameras.set_camera(data, camera, compat.current_scene())
    stored.describe(data, data.name, camera.properties, camera.extras)
    return data


def _store_node_data(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """Put on each object what an export needs to give its node back: properties, extras and the name in the file."""
    for index, obj in objects.items():
        node = scene.nodes[index]
        other_extras = hooks.take_extras(obj, node.extras)
        if node.properties or node.instance_of or obj.name != node.name:
            stored.describe(obj, node.name, node.properties, other_extras, instance_of=node.instance_of)
        else:  # as with most nodes, of which a scene may have tens of thousands
            stored.give_extras(obj, other_extras)
