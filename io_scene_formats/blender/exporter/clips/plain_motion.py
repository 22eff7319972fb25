"""Telling where F-curves alone decide a motion. Each test lists what is known to be harmless, and refuses the rest."""

from __future__ import annotations

import bpy
import numpy as np
from bpy.types import ID, FCurve, NlaStrip, Object, PoseBone

from ....model.types import Array
from ...animation.dependencies import constraints_of, has_drivers
from ...animation.takes import Take
from ...common import compat
from ..nodes import NodeMap, NodeSource
from ..transforms import armature_data, pose_bones

SAME_LENGTH = 1e-3  # frames
SMOOTH_INTERPOLATIONS = ("CONSTANT", "LINEAR", "BEZIER")
WIDEST_UNSEEN_TURN = 0.05  # radians
NO_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}


def has_frame_handlers() -> bool:
    """A script that runs with each frame can move anything."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def may_follow_others(obj: Object, model_parent: NodeSource | None) -> bool:
    """Whether an object may move against its parent in the model, or its bones may, without an action of its own."""
    if obj.parent and not _is_fixed_to(obj, obj.parent, model_parent):
        return True
    has_animated_bones = bool(obj.pose and getattr(obj.data, "animation_data", None))  # such as in Inherit Rotation
    return bool(obj.rigid_body or has_drivers(obj) or has_animated_bones or constraints_of(obj))


def _is_fixed_to(obj: Object, parent: Object, model_parent: NodeSource | None) -> bool:
    if obj.parent_type == "BONE" and model_parent == NodeSource(parent, obj.parent_bone):
        return not armature_data(parent).bones[obj.parent_bone].use_relative_parent
    can_be_a_path = parent.type == "CURVE"
    return obj.parent_type in ("OBJECT", "ARMATURE") and model_parent == NodeSource(parent) and not can_be_a_path


def has_plain_transforms(obj: Object, outline: NodeMap) -> bool:
    """Whether location, rotation and scale alone place an object that follows no other, and its exported bones."""
    if any(getattr(obj, name)[:] != neutral for name, neutral in NO_DELTAS.items()):
        return False
    if not obj.pose:
        return True
    is_posed = armature_data(obj).pose_position == "POSE"
    return is_posed and all(_is_plain_joint(obj, bone, outline) for bone in pose_bones(obj))


def _is_plain_joint(armature: Object, bone: PoseBone, outline: NodeMap) -> bool:
    index = outline.nodes.get(NodeSource(armature, bone.name))
    if index is None:
        return True
    parent = NodeSource(armature, bone.parent.name if bone.parent else None)
    return outline.parent_of(index) == parent and compat.inherits_plainly(bone)


def is_plain_fcurve(fcurve: FCurve) -> bool:
    """Whether Blender is sure to play a curve that is not muted itself."""
    group = fcurve.group
    return fcurve.is_valid and not fcurve.is_empty and not (group and group.mute)


def is_smooth(fcurve: FCurve, frames: Array) -> bool:
    """Whether a curve does nothing between these frames, which include its keys, that they would not show."""
    points = fcurve.keyframe_points
    if fcurve.modifiers or not points or any(point.interpolation not in SMOOTH_INTERPOLATIONS for point in points):
        return False
    if not fcurve.data_path.endswith(("rotation_euler", "rotation_axis_angle")):
        return True
    turns = np.diff([fcurve.evaluate(frame) for frame in frames.tolist()])  # angles can go round any number of times
    return bool((np.abs(turns[np.diff(frames) > 1]) <= WIDEST_UNSEEN_TURN).all())


def sole_plain_strip(take: Take, owner: ID) -> NlaStrip | None:
    """An owner's strip, if it has only one in the take, and that does nothing but shift, stretch or reverse time."""
    strips = [strip for track in take.tracks[owner] for strip in track.strips]
    if len(strips) != 1:
        return None
    strip = strips[0]
    if strip.type != "CLIP" or strip.modifiers or strip.use_animated_time or strip.use_animated_influence:
        return None
    if strip.blend_type != "REPLACE" or strip.blend_in or strip.blend_out:
        return None
    played_length = (strip.action_frame_end - strip.action_frame_start) * strip.scale
    plays_once = strip.repeat == 1 and abs(strip.frame_end - strip.frame_start - played_length) < SAME_LENGTH
    lasts_throughout = strip.extrapolation == "HOLD" or (strip.frame_start, strip.frame_end) == (take.start, take.end)
    return strip if plays_once and lasts_throughout else None
