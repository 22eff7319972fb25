"""Preparing the scene for one of Blender's exporters. Not all of these changes are undone."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Object

from ...model.messages import Report
from ..animation.find_takes import find_takes
from ..animation.player import default_pose_shown, mute_visibility_curves
from ..common import compat, stored
from ..common.selection import chosen_objects
from ..exporter.clips.sample_frames import check_frame_count
from ..options import ExportOptions
from ..scene_state.restore import scene_restored
from ..scene_state.snapshot import SceneSnapshot
from ..shader.sockets import upstream_nodes
from . import export_clips, warnings
from .axes import RootTransform
from .operators import GLTF, USD
from .root_transform import transform_scene

IMAGE_INPUTS = ("Base Color", "Metallic", "Roughness", "Specular IOR Level", "Emission Color", "Alpha")


@contextmanager
def prepared_for(extension: str, root_transform: RootTransform, report: Report, *, max_frames: int) -> Iterator[None]:
    """Set the scene up for the exporter of that extension, and warn of everything that the file will lack."""
    if extension == ".blend":
        transform_scene(root_transform, report)
        yield
        return
    capabilities = warnings.CAPABILITIES[extension]
    scene = compat.current_scene()
    objects = chosen_objects(bpy.context, ExportOptions(), report)
    _remove_other_objects(objects, scene)
    warnings.warn_of_losses(capabilities, objects, report)
    transform_scene(root_transform, report)
    snapshot = SceneSnapshot()
    with scene_restored(snapshot) as (changes, _):
        changes.reveal([obj for obj in objects if not obj.visible_get()])  # the exporters leave hidden objects out
        for obj in objects:
            changes.set(obj, "hide_render", to=False)
        animation = find_takes(objects, snapshot.animation)
        mute_visibility_curves(animation.takes, changes)
        written = animation.takes
        if extension in GLTF:
            export_clips.set_up_for_gltf(changes.enter_context(default_pose_shown(animation, changes)))
            _copy_properties_to_bones(objects)
        elif extension in USD:
            written = export_clips.play_on_timeline(animation, changes)
        elif extension == ".fbx":
            changes.enter_context(export_clips.set_up_for_fbx(animation, changes))
            _connect_images_directly(objects)
        else:
            changes.enter_context(default_pose_shown(animation, changes))
        for take in written if capabilities.whole_scene else ():
            check_frame_count(take, max_frames)
        warnings.warn_of_lost_clips(capabilities, animation.takes, written, report)
        _remove_stored_records(objects)
        yield


def _remove_other_objects(objects: list[Object], scene: bpy.types.Scene) -> None:
    """Remove the scene's objects that are neither in `objects` nor instanced: the custom shapes of bones."""
    collections = {obj.instance_collection for obj in scene.objects}
    instanced = {obj for collection in collections if collection for obj in collection.all_objects}
    bpy.data.batch_remove(list(set(scene.objects) - set(objects) - instanced))


def _copy_properties_to_bones(objects: list[Object]) -> None:
    """Blender's glTF exporter reads a bone's custom properties, not those of its pose bone."""
    for pose in (obj.pose for obj in objects if obj.pose):
        for pose_bone in pose.bones:
            for name, value in stored.properties_of(pose_bone, record={}).items():
                pose_bone.bone[name] = value


def _connect_images_directly(objects: list[Object]) -> None:
    """Link image nodes straight to the shader, since the FBX exporter finds no image behind a Mix or Math node."""
    for material in warnings.materials_of(objects):
        for socket in warnings.shader_inputs(material):
            nodes = upstream_nodes(socket) if socket.name in IMAGE_INPUTS else []
            # A link cannot reach into a node group.
            image = next((node for node in nodes if node.type == "TEX_IMAGE" and node.id_data == socket.id_data), None)
            if image and image != nodes[0]:
                output = image.outputs["Alpha" if socket.name == "Alpha" else "Color"]
                compat.present(material.node_tree).links.new(output, socket)


def _remove_stored_records(objects: list[Object]) -> None:
    """The exporters would write the add-on's records like custom properties, but they mean nothing in another file."""
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    data = [obj.data for obj in objects if obj.data]
    others = [*bpy.data.scenes, *bpy.data.collections, *bpy.data.materials, *bpy.data.actions, *bpy.data.shape_keys]
    owners: list[stored.PropertyOwner] = [*objects, *bones, *data, *others]
    for owner in owners:
        stored_keys = [key for key, _ in owner.items() if key.startswith(stored.KEY)]
        for key in stored_keys:
            del owner[key]
