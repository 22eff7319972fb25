"""Getting the scene ready for one of Blender's exporters. What this changes is not all taken back."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Object

from ...model.messages import Report
from ..animation.player import Player
from ..common import compat, stored
from ..common.selection import chosen_objects
from ..exporter.clips.sample_frames import refuse_long
from ..options import ExportOptions
from ..scene_state.restore import scene_kept
from ..scene_state.snapshot import SceneSnapshot
from ..shader.sockets import upstream_nodes
from . import export_clips, warnings
from .axes import RootTransform
from .operators import GLTF, USD
from .root_transform import move_scene

IMAGE_INPUTS = ("Base Color", "Metallic", "Roughness", "Specular IOR Level", "Emission Color", "Alpha")


@contextmanager
def prepared_for(extension: str, change: RootTransform, report: Report, *, max_frames: int) -> Iterator[None]:
    """Warns of all that the format will lack."""
    if extension == ".blend":
        move_scene(change, report)
        yield
        return
    holds = warnings.HOLDS[extension]
    scene = compat.current_scene()
    objects = chosen_objects(bpy.context, ExportOptions(), report)
    _remove_all_but(objects, scene)
    warnings.warn_of_losses(holds, objects, report)
    move_scene(change, report)
    survey = SceneSnapshot()
    with scene_kept(survey, survey.keyed_values, simulate=False) as (changes, _), ExitStack() as stack:
        changes.reveal([obj for obj in objects if not obj.visible_get()])  # or the exporters leave them out
        for obj in objects:
            changes.set(obj, "hide_render", to=False)
        player = Player(survey, objects, changes)
        player.keep_evaluated(changes)
        written = player.takes
        if extension in GLTF:
            export_clips.lay_out_for_gltf(player)
            _copy_properties_to_bones(objects)
        elif extension in USD:
            written = export_clips.play_on_timeline(player)
        elif extension == ".fbx":
            stack.enter_context(export_clips.conducted_for_fbx(player, objects))
            _connect_images_directly(objects)
        else:
            player.show_still()
        for take in written if holds.rigs else ():
            refuse_long(take, max_frames)
        warnings.warn_of_lost_clips(holds, player.takes, written, report)
        _remove_our_records(objects)
        yield


def _remove_all_but(objects: list[Object], scene: bpy.types.Scene) -> None:
    """The others are the control shapes of bones, but for those that the objects place as instances."""
    collections = {obj.instance_collection for obj in scene.objects}
    instanced = {obj for collection in collections if collection for obj in collection.all_objects}
    bpy.data.batch_remove(list(set(scene.objects) - set(objects) - instanced))


def _copy_properties_to_bones(objects: list[Object]) -> None:
    """glTF's exporter looks at a bone's properties, and not at its pose bone's."""
    for pose in (obj.pose for obj in objects if obj.pose):
        for pose_bone in pose.bones:
            for name, value in stored.properties_of(pose_bone, record={}).items():
                pose_bone.bone[name] = value


def _connect_images_directly(objects: list[Object]) -> None:
    """FBX's exporter finds no image behind a Mix or Math node."""
    for material in warnings.materials_of(objects):
        for socket in warnings.shader_inputs(material):
            nodes = upstream_nodes(socket) if socket.name in IMAGE_INPUTS else []
            # A link cannot reach into a node group.
            image = next((node for node in nodes if node.type == "TEX_IMAGE" and node.id_data == socket.id_data), None)
            if image and image != nodes[0]:
                output = image.outputs["Alpha" if socket.name == "Alpha" else "Color"]
                compat.present(material.node_tree).links.new(output, socket)


def _remove_our_records(objects: list[Object]) -> None:
    """They would be written like the user's custom properties, and mean nothing in another file."""
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    data = [obj.data for obj in objects if obj.data]
    others = [*bpy.data.scenes, *bpy.data.collections, *bpy.data.materials, *bpy.data.actions, *bpy.data.shape_keys]
    holders: list[stored.PropertyOwner] = [*objects, *bones, *data, *others]
    for holder in holders:
        our_keys = [key for key, _ in holder.items() if key.startswith(stored.KEY)]
        for key in our_keys:
            del holder[key]
