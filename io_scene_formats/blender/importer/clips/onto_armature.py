"""Adding a file's clips, and nothing else of it, to the active armature."""

from __future__ import annotations

from pathlib import Path

import bpy
import numpy as np
from bpy.types import AnimData, Object, PoseBone
from mathutils import Euler, Matrix, Quaternion

from ....geometry import hierarchy, transforms
from ....geometry.animation import curves
from ....geometry.armature import retarget
from ....geometry.names import UniqueNames
from ....model.animation import Clip, Curve, NodeTrack
from ....model.messages import FormatError, Report, shortened
from ....model.scene import ROOT, Scene
from ....model.types import Array
from ...animation import default_pose
from ...animation.properties import NEUTRAL_POSE
from ...animation.takes import ActionSlotRef, actions_of
from ...common import compat, stored
from ..new_data import NewData
from . import retargeting
from .actions import ClipCurves, DefaultValues, add_muted_track, new_action, remember_default_pose, remember_keys
from .data_paths import Channel, transform_channels
from .fcurves import add_curves, channels_in

SIZE_TOLERANCE = 1.25  # bones that differ in length by more than this factor are warned of
VALUE_TOLERANCE = 1e-5
HEAD_TOLERANCE = 1e-2  # of a bone's length


def add_to_active_armature(scene: Scene, active_clip: Clip | None, path: Path, report: Report) -> None:
    """Add an action for each clip. The armature is changed only after all actions have been created."""
    obj = _active_armature(path)
    if active_clip is None:
        raise FormatError(path, "there are no clips to put onto the armature")
    if obj.mode == "EDIT":  # the pose bones do not have the edits yet
        bpy.ops.object.mode_set(mode="OBJECT")
    bones = sorted(compat.pose_bones(obj), key=lambda bone: len(bone.parent_recursive))
    armature = retargeting.describe_armature(obj, bones)
    nodes = retarget.match_names(scene, armature)
    if not nodes:
        names = ", ".join(f'"{shortened(node.name)}"' for node in scene.nodes[:4])
        raise FormatError(path, f'no bone of "{obj.name}" is named like one of its nodes, such as {names}')
    retarget.adopt_hierarchy(scene, armature, nodes)
    mapping = retarget.map_bones(scene, armature, nodes)
    _warn_of_mismatches(scene, bones, mapping, report)

    earlier_uses = actions_of(obj.animation_data) if obj.animation_data else []
    keyed_paths = {fcurve.data_path for use in earlier_uses for fcurve in use.fcurves()}
    defaults = _default_values(obj, bones, keyed_paths)
    curves_by_clip = _curves_by_clip(scene, bones, armature, mapping, defaults)
    _warn_of_connected_bones(bones, curves_by_clip, report)
    # Key the default values of what earlier clips animate, so that nothing of their pose remains.
    constant_curves = {
        channel: Curve.constant(values) for channel, values in defaults.items() if channel.path in keyed_paths
    }
    new_actions = _new_actions(scene.clips, [constant_curves | clip_curves for clip_curves in curves_by_clip], obj)

    remember_default_pose(obj, {channel: defaults[channel] for channel in curves_by_clip[0]})
    _complete_imported_actions(earlier_uses, _channels_that_move(curves_by_clip, defaults))
    animation = obj.animation_data or compat.present(obj.animation_data_create())
    _stash_active_action(animation)
    for clip, (track_name, use) in zip(scene.clips, new_actions, strict=True):
        add_muted_track(animation, track_name, *use)
        if clip is active_clip:
            compat.assign_action(animation, *use)


def _active_armature(path: Path) -> Object:
    obj = compat.current_view_layer().objects.active
    if obj is None or obj.type != "ARMATURE":
        state = f'"{obj.name}" is not one' if obj else "no object is active"
        raise FormatError(path, f"Onto Armature needs an active armature, and {state}")
    if obj.library:
        raise FormatError(path, f'the armature "{obj.name}" is linked; give it a library override first')
    return obj


def _warn_of_mismatches(scene: Scene, bones: list[PoseBone], mapping: retarget.BoneMapping, report: Report) -> None:
    for position, bone in enumerate(bones):
        if position not in mapping.nodes:
            if bone.bone.use_deform and not bone.name.endswith("_bind"):  # a helper bone only follows its parent
                report.warn("These bones are not in the file, and only follow their parents", bone.name)
        elif any(constraint.enabled and constraint.influence for constraint in bone.constraints):
            report.warn("Bone constraints change the clips' motion", bone.name, remedy="Disable the constraints")
    if not 1 / SIZE_TOLERANCE < mapping.size_ratio < SIZE_TOLERANCE:
        report.warn(
            f"The file's bones are {mapping.size_ratio:.3g} times as long as the armature's",
            remedy=f"Import with Transform > Scale divided by {mapping.size_ratio:.3g}",
        )

    matched = {
        *mapping.nodes.values(),
        *hierarchy.with_ancestors(scene, [mapping.armature_node] if mapping.armature_node != ROOT else []),
    }
    moved = {track.node for clip in scene.clips for track in clip.nodes if _moves(track, scene)}
    for index in sorted(moved - matched):
        report.warn("The motion is lost, as the armature has no bone of this name", scene.nodes[index].name)
    for clip in scene.clips:
        if clip.morphs or clip.materials:
            report.warn("The clip plays without its shape key and material animation", clip.name)


def _warn_of_connected_bones(bones: list[PoseBone], curves_by_clip: list[ClipCurves], report: Report) -> None:
    """Blender ignores the location of a connected bone."""
    for bone in bones:
        location, _, _ = _channels_of(bone)
        offsets = [
            np.abs(clip_curves[location].values).max() for clip_curves in curves_by_clip if location in clip_curves
        ]
        if bone.bone.use_connect and max(offsets, default=0) > HEAD_TOLERANCE * bone.bone.length:
            report.warn(
                "Connected bones stay at their parents, though the clips move them away",
                bone.name,
                remedy="Turn off Connected for these bones",
            )


def _moves(track: NodeTrack, scene: Scene) -> bool:
    node = scene.nodes[track.node]
    times = curves.merged_times([curve.times for curve in track.curves])
    return not node.skin and not transforms.is_close(curves.track_matrices(track, times), node.matrix).all()


def _channels_of(target: Object | PoseBone) -> list[Channel]:
    """The channels for the target's location, rotation and scale, in its own rotation mode."""
    return transform_channels(target, compat.rotation_property(target))


def _default_values(obj: Object, bones: list[PoseBone], keyed_paths: set[str]) -> DefaultValues:
    """The default pose of the armature and its bones. A keyed bone without a stored value counts as unposed."""
    remembered = default_pose.load(obj)
    defaults = {}
    targets: list[Object | PoseBone] = [obj, *bones]
    for target in targets:
        for channel in _channels_of(target):
            values = obj.path_resolve(channel.path)
            if channel.path in keyed_paths and target is not obj:
                values = NEUTRAL_POSE[channel.path.rpartition(".")[2]]
            defaults[channel] = np.array(remembered.get(channel.path, values), float)
    return defaults


def _default_matrix(bone: PoseBone, defaults: DefaultValues) -> Array:
    location, rotation, scale = (defaults[channel].tolist() for channel in _channels_of(bone))
    if bone.rotation_mode == "QUATERNION":
        quaternion = Quaternion(rotation).normalized()
    elif bone.rotation_mode == "AXIS_ANGLE":
        quaternion = Quaternion(rotation[1:], rotation[0])
    else:
        quaternion = Euler(rotation, bone.rotation_mode).to_quaternion()
    return np.array(Matrix.LocRotScale(location, quaternion, scale), float)


def _curves_by_clip(
    scene: Scene,
    bones: list[PoseBone],
    armature: retarget.TargetArmature,
    mapping: retarget.BoneMapping,
    defaults: DefaultValues,
) -> list[ClipCurves]:
    """The curves of each clip for the armature. Every clip gets the same channels."""
    unmatched = {
        index: _default_matrix(bone, defaults) for index, bone in enumerate(bones) if index not in mapping.nodes
    }
    retargeter = retargeting.Retargeter(scene, bones, armature, mapping, unmatched)
    curves_by_clip: list[ClipCurves] = [{} for _ in scene.clips]
    for clip, clip_curves in zip(scene.clips, curves_by_clip, strict=True):
        for track in retargeter.tracks(clip):
            clip_curves.update(_transform_curves(track, bones[track.node]))
    obj = bones[0].id_data
    assert isinstance(obj, Object)
    for track, clip_curves in zip(retargeting.object_tracks(scene, obj, mapping), curves_by_clip, strict=False):
        clip_curves.update(_transform_curves(track, obj))
    return curves_by_clip


def _transform_curves(track: NodeTrack, target: Object | PoseBone) -> ClipCurves:
    location, rotation, scale = _channels_of(target)
    return {
        location: track.translation,
        rotation: retargeting.rotation_curve(track.rotation, target),
        scale: track.scale,
    }


def _new_actions(clips: list[Clip], curves_by_clip: list[ClipCurves], obj: Object) -> list[tuple[str, ActionSlotRef]]:
    """For each clip, a free name for its NLA track and an action. On failure, all of them are removed."""
    fps = compat.frame_rate(compat.current_scene())
    names = UniqueNames(clip.name for clip in clips)
    if obj.animation_data:
        for track in obj.animation_data.nla_tracks:
            names.claim(track.name)
    new_data = NewData()
    new_actions = []
    try:
        for clip, clip_curves in zip(clips, curves_by_clip, strict=True):
            name = names.claim(clip.name, "Clip")
            action = new_action(clip, name, fps, new_data)
            destination, slot = compat.new_channels(action, obj)
            add_curves(destination, clip_curves, fps)
            remember_keys(action)
            new_actions.append((name, ActionSlotRef(action, slot)))
    except BaseException:
        new_data.remove_all()
        raise
    return new_actions


def _channels_that_move(curves_by_clip: list[ClipCurves], defaults: DefaultValues) -> DefaultValues:
    moving = {}
    for clip_curves in curves_by_clip:
        for channel, curve in clip_curves.items():
            if np.abs(curve.values - defaults[channel]).max() > VALUE_TOLERANCE:
                moving[channel] = defaults[channel]
    return moving


def _complete_imported_actions(uses: list[ActionSlotRef], defaults: DefaultValues) -> None:
    """Key the default values of newly animated channels in earlier imported actions, but not in the user's own."""
    fps = compat.frame_rate(compat.current_scene())
    for use in uses:
        keyed_paths = {fcurve.data_path for fcurve in use.fcurves()}
        if not keyed_paths or use.action.library or "clip" not in stored.load(use.action):
            continue
        missing = {
            channel: Curve.constant(values) for channel, values in defaults.items() if channel.path not in keyed_paths
        }
        add_curves(channels_in(use.action, use.slot), missing, fps)


def _stash_active_action(animation: AnimData) -> None:
    """Put the active action on a muted track unless it is on one. Without a user it would be lost on saving."""
    animation.use_tweak_mode = False
    action = animation.action
    if action is None:
        return
    if all(strip.action != action for track in animation.nla_tracks for strip in track.strips):
        add_muted_track(animation, action.name, action, compat.slot_of(animation))
