"""Importing with Blender's importers, and arranging FBX takes, glTF animations and USD's timeline as clips."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import bpy
import numpy as np
from bpy.types import ID, Object

from ...geometry.animation import curves
from ...geometry.animation.frame_rate import rate_of_keys
from ...geometry.names import UniqueNames
from ...model.animation import Curve
from ...model.messages import Report
from ..animation import default_pose
from ..animation.dependencies import animated_blocks
from ..animation.properties import AnimatedProperty
from ..animation.takes import ActionSlotRef
from ..common import compat, stored
from ..common.temporary_changes import TemporaryChanges
from ..importer.clips.actions import add_muted_track
from ..importer.clips.data_paths import OBJECT_GROUP, Channel
from ..importer.clips.fcurves import add_curves, to_frames
from ..importer.scene_settings import set_frame_rate
from . import operators
from .metadata import fbx, usd

NATIVE_FBX_READS_ALL_CURVES = (5, 2)  # from this version of Blender on
# The frame rates that a scene can have.
LOWEST_RATE = 0.01
HIGHEST_RATE = 32767


@dataclass
class _Clip:
    name: str
    uses: dict[ID, ActionSlotRef] = field(default_factory=dict)  # by owner


def import_with_clips(path: Path, report: Report) -> None:
    """Import a file of a built-in format. Each clip goes on muted NLA tracks of its name, and the first clip plays."""
    extension = path.suffix.lower()
    if extension in (".blend", ".obj"):
        operators.run_importer(path)
        return
    native_fbx = extension == ".fbx" and _choose_native_importer(path, report)
    with _actions_unassigned() as unassigned:
        operators.run_importer(path, native_fbx=native_fbx)
    _disconnect_bones()
    if extension == ".fbx":
        clips = _fbx_clips(path, report, native=native_fbx)
    elif extension in operators.USD:
        _set_usd_rate(path, report)
        clips = [_Clip(path.stem, unassigned | _baked_transform_caches())]
    else:
        clips = _clips_by_track()
        _put_keys_on_frames(clips)
    _put_on_tracks([clip for clip in clips if clip.uses])


def _choose_native_importer(path: Path, report: Report) -> bool:
    """Whether to use `wm.fbx_import`. It reads more files, but in 4.5 skips an animated property without an X curve."""
    if not operators.has_native_fbx_importer():
        return False
    if bpy.app.version >= NATIVE_FBX_READS_ALL_CURVES:
        return True
    data = path.read_bytes()
    if not fbx.has_curves_without_x(data):
        return True
    if fbx.suits_older_importer(data):
        return False
    report.warn("Motion along only Y or Z is missing, since this Blender skips it in FBX", remedy="Use Blender 5.2")
    return True


@contextmanager
def _actions_unassigned() -> Iterator[dict[ID, ActionSlotRef]]:
    """Unassign the actions that an importer assigns, before they overwrite the default pose. Yields them by owner."""
    uses = {}

    def unassign(*_: object) -> None:
        for owner, animation in animated_blocks().items():
            if animation.action:
                uses[owner] = ActionSlotRef(animation.action, compat.slot_of(animation))
                animation.action = None

    handlers = bpy.app.handlers.depsgraph_update_pre
    handlers.append(unassign)
    try:
        yield uses
        unassign()
    finally:
        handlers.remove(unassign)


def _disconnect_bones() -> None:
    """The importers connect a bone that starts at its parent's tail, after which Blender ignores its location."""
    for obj in compat.current_scene().objects:
        if isinstance(obj.data, bpy.types.Armature) and any(bone.use_connect for bone in obj.data.bones):
            with TemporaryChanges() as changes:
                changes.reveal([] if obj.visible_get() else [obj])
                compat.current_view_layer().objects.active = obj
                bpy.ops.object.mode_set(mode="EDIT")
                for bone in obj.data.edit_bones:
                    bone.use_connect = False
                bpy.ops.object.mode_set(mode="OBJECT")


def _fbx_clips(path: Path, report: Report, *, native: bool) -> list[_Clip]:
    names = fbx.take_names(path.read_bytes())
    if native:
        owners: list[ID] = [*bpy.data.objects, *bpy.data.shape_keys, *bpy.data.materials, *bpy.data.cameras]
        layers = list(fbx.layers_from_slots(names, owners))
    else:
        layers = list(fbx.layers_from_names(names, list(animated_blocks())))
    clips = [_Clip(name) for name in names]
    for layer in layers:
        clip = clips[layer.take]
        if layer.use.fcurves() and clip.uses.setdefault(layer.owner, layer.use) != layer.use:
            report.warn("Where several FBX layers move one object, the clip plays only the first", clip.name)
    for clip in clips:
        if not clip.uses:
            report.warn("The clip was left out, since Blender found no motion in its FBX take", clip.name)
    in_clips = {use.action for clip in clips for use in clip.uses.values()}
    in_takes = {layer.use.action for layer in layers}
    bpy.data.batch_remove(list(in_takes - in_clips))  # unused actions would be exported as clips
    return clips


def _clips_by_track() -> list[_Clip]:
    """The clips in file order. The glTF importer gives each animation tracks of its name, starting with the last."""
    clips: dict[str, _Clip] = {}
    for owner, animation in animated_blocks().items():
        for track in list(animation.nla_tracks):
            clip = clips.setdefault(track.name, _Clip(track.name))
            for strip in track.strips:
                clip.uses[owner] = ActionSlotRef(compat.present(strip.action), compat.slot_of(strip))
            animation.nla_tracks.remove(track)
    return sorted(clips.values(), key=lambda clip: -max(use.action.session_uid for use in clip.uses.values()))


def _put_keys_on_frames(clips: list[_Clip]) -> None:
    """Give the scene the frame rate that puts the keys on whole frames, where exporters sample. glTF stores no rate."""
    scene = compat.current_scene()
    old_rate = compat.frame_rate(scene)
    uses = dict.fromkeys(use for clip in clips for use in clip.uses.values())
    fcurves = [fcurve for use in uses for fcurve in use.fcurves()]
    all_frames = [compat.read_array(fcurve.keyframe_points, "co", np.float32, width=2)[:, 0] for fcurve in fcurves]
    rate = rate_of_keys([frames.astype(float) / old_rate for frames in all_frames], fallback=old_rate)
    if rate == old_rate:
        return
    set_frame_rate(scene, rate)
    for fcurve in fcurves:
        for name in ("co", "handle_left", "handle_right"):
            points = compat.read_array(fcurve.keyframe_points, name, np.float32, width=2)
            points[:, 0] = to_frames(points[:, 0].astype(float) / old_rate, rate)
            compat.write_array(fcurve.keyframe_points, name, points, np.float32)
        fcurve.update()


def _set_usd_rate(path: Path, report: Report) -> None:
    """The USD importer turns each time code into a frame, but does not set the scene's frame rate."""
    try:
        rate = usd.read_layer(path.read_bytes()).rate
    except ValueError:
        rate = math.nan
    if LOWEST_RATE <= rate <= HIGHEST_RATE:
        set_frame_rate(compat.current_scene(), rate)
    else:
        report.warn("Any motion plays at 24 frames a second, since the USD file's frame rate is unusable")


def _baked_transform_caches() -> dict[ID, ActionSlotRef]:
    """Bake the Transform Cache constraints, with which the USD importer moves objects, into a key on every frame."""
    scene = compat.current_scene()
    objects = [obj for obj in scene.objects if any(item.type == "TRANSFORM_CACHE" for item in obj.constraints)]
    if not objects:
        return {}
    frames = np.arange(scene.frame_start, scene.frame_end + 1)
    matrices = np.empty((len(objects), len(frames), 4, 4))
    for column, frame in enumerate(frames.tolist()):
        scene.frame_set(frame)
        local_matrices = [obj.matrix_parent_inverse.inverted_safe() @ obj.matrix_local for obj in objects]
        matrices[:, column] = np.array(local_matrices)
    return {obj: _replace_constraints_with_keys(obj, frames, rows) for obj, rows in zip(objects, matrices, strict=True)}


def _replace_constraints_with_keys(obj: Object, frames: np.ndarray, matrices: np.ndarray) -> ActionSlotRef:
    for constraint in list(obj.constraints):
        obj.constraints.remove(constraint)
    obj.rotation_mode = "QUATERNION"
    obj.animation_data_create()
    action = bpy.data.actions.new(obj.name)
    destination, slot = compat.new_channels(action, obj)
    fps = compat.frame_rate(compat.current_scene())
    locations, rotations, scales = curves.decompose_sequence(matrices)
    values_by_path = {"location": locations, "rotation_quaternion": compat.w_first(rotations), "scale": scales}
    for path, values in values_by_path.items():
        setattr(obj, path, values[0].tolist())
        add_curves(destination, {Channel(obj, path, OBJECT_GROUP): Curve(frames / fps, values)}, fps)
    return ActionSlotRef(action, slot)


def _put_on_tracks(clips: list[_Clip]) -> None:
    """Name each clip's actions, give them one frame range and put them on muted tracks. The first clip plays."""
    if not clips:
        return
    _remember_default_pose(clips)
    names = UniqueNames(clip.name for clip in clips)
    for action in bpy.data.actions:  # frees the names that the clips are to have
        action.name = f"Action {action.session_uid}"
    for clip in clips:
        name = names.claim(clip.name, "Clip")
        actions = dict.fromkeys(use.action for use in clip.uses.values())
        start = min(action.frame_range[0] for action in actions)
        end = max(action.frame_range[1] for action in actions)
        for action in actions:
            action.name = name
            action.use_frame_range = True
            action.frame_range = (start, end)
            frames = {"end": action.frame_end, "last_key": 0}  # so the clip grows with its keys, and never shrinks
            stored.describe(action, clip.name, properties={}, extras={}, clip=name, frames=frames, converted=True)
        for owner, use in clip.uses.items():
            animation = compat.present(owner.animation_data_create())
            add_muted_track(animation, name, use.action, use.slot)
            if clip is clips[0]:
                compat.assign_action(animation, use.action, use.slot)
        if clip is clips[0]:
            set_frame_range(start, end)


def set_frame_range(start: float, end: float) -> None:
    """Set the scene's frame range, and go to its start."""
    scene = compat.current_scene()
    scene.frame_start = math.floor(start)
    scene.frame_end = math.ceil(round(end, 3))
    scene.frame_set(scene.frame_start)


def _remember_default_pose(clips: list[_Clip]) -> None:
    paths_by_owner: dict[ID, dict[str, None]] = {}
    for clip in clips:
        for owner, use in clip.uses.items():
            paths_by_owner.setdefault(owner, {}).update((fcurve.data_path, None) for fcurve in use.fcurves())
    for owner, paths in paths_by_owner.items():
        values = {}
        for path in paths:
            with suppress(ValueError):
                values[path] = np.ravel(AnimatedProperty(owner, path).get()).tolist()
        default_pose.store(owner, values)
