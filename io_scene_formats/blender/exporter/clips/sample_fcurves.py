"""A shortcut: sampling a take straight from its F-curves, without making Blender evaluate the scene at each frame.

It is used only where the result is certain to be Blender's. So each check lists what is known to be harmless, and
leaves all other cases to `sample_scene`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from bpy.types import ID, FCurve, Key, NlaStrip, Object, PoseBone, ShapeKey, bpy_struct

from ....geometry import transforms
from ....model.types import Array
from ...animation.animated_id import AnimatedId
from ...animation.dependencies import has_drivers, has_frame_handlers
from ...animation.keyframes import action_frames
from ...animation.player import TakePlayer
from ...animation.properties import AnimatedProperty
from ...animation.takes import DataPath, Take
from ...common import compat
from ...common.compat import armature_data, pose_bones, present
from ..nodes import NodeMap, NodeSource
from ..transforms import PoseReader
from .animated_nodes import AnimatedNodes, Samples, active_constraints
from .sample_frames import SampleFrames
from .tracks import BATCH_SIZE

# The columns of a transform. An Euler rotation leaves the last of its four unused.
LOCATION = slice(0, 3)
ROTATION = slice(3, 7)
SCALE = slice(7, 10)
TRANSFORM_WIDTH = 10
ROTATION_PROPERTIES = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")
HARMLESS_PROPERTIES = (*ROTATION_PROPERTIES, "location", "scale", "hide_viewport", "hide_render", "color")
MIN_AXIS_LENGTH = 1e-10  # Blender treats a quaternion or an axis of zero length specially
SAME_LENGTH = 1e-3  # frames
SMOOTH_INTERPOLATIONS = ("CONSTANT", "LINEAR", "BEZIER")
MAX_UNSAMPLED_TURN = 0.05  # radians
NO_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}


def sample_fcurves(
    all_animated: list[AnimatedNodes], nodes: NodeMap, followers: set[Object], player: TakePlayer
) -> Iterator[tuple[AnimatedNodes, Samples | None]]:
    """Each entry with its samples, or with None if only Blender can tell them."""
    player.stop()  # the channels start from the default pose
    indices = {obj: own for animated in all_animated for obj, own in animated.nodes.items() if obj not in followers}
    sampler = _Sampler(nodes, indices, player)
    for animated in all_animated:
        take = animated.take
        depends_on_others = not followers.isdisjoint(animated.nodes) or player.owners_at_start(take)
        needs_blender = take.is_scene or has_frame_handlers() or depends_on_others or animated.instances
        yield animated, None if needs_blender else sampler.sample(animated)


class _Sampler:
    """Caches each owner's channels, and the nodes' offsets from their parents, which all takes share."""

    def __init__(self, nodes: NodeMap, indices: dict[Object, list[int]], player: TakePlayer) -> None:
        self._nodes = nodes
        self._indices = indices
        self._owners = player.animation.owners
        self._channels: dict[ID, Channels | None] = {}

    def sample(self, animated: AnimatedNodes) -> Samples | None:
        armatures = [obj for obj in animated.nodes if obj.pose]  # even one in Rest Position is posed in a clip
        shape_key_owners = [present(key.id_data) for key in animated.shape_keys()]
        tables = {}
        for owner in dict.fromkeys([*animated.take.actions, *armatures, *shape_key_owners]):
            table = self._table(owner, animated.timing)
            if table is None:
                return None
            tables[owner] = table

        weights = {}
        for key, owner in zip(animated.shape_keys(), shape_key_owners, strict=True):
            channels = self._channels[owner]
            assert isinstance(channels, WeightChannels)
            weights[key] = channels.weights(tables[owner], key)
        return Samples(animated, self._matrices({obj: tables[obj] for obj in animated.nodes if obj in tables}), weights)

    def _table(self, owner: ID, timing: SampleFrames) -> Array | None:
        """The values (frames, columns) of an owner's channels."""
        if owner not in self._channels:
            self._channels[owner] = self._new_channels(owner)
        channels = self._channels[owner]
        if channels is None:
            return None
        table: Array | None
        if owner in timing.take.actions:
            table = channels.animated_table(self._owners[owner], timing)
        else:
            table = channels.default_table(len(timing.frames))
        if table is not None and isinstance(channels, TransformChannels) and not channels.has_valid_rotations(table):
            return None
        return table

    def _new_channels(self, owner: ID) -> Channels | None:
        if isinstance(owner, Key) and not has_drivers(owner):
            return WeightChannels(owner)
        if isinstance(owner, Object) and owner in self._indices and _has_plain_transforms(owner, self._nodes):
            bone_names = [present(self._nodes.sources[index].bone) for index in self._indices[owner][1:]]
            return TransformChannels(owner, [owner, *(pose_bones(owner)[name] for name in bone_names)])
        return None

    def _matrices(self, tables: dict[Object, Array]) -> Iterator[tuple[int, Array]]:
        """A few nodes at a time, since a long clip of a large rig has millions of matrices."""
        for obj, table in tables.items():
            channels = self._channels[obj]
            assert isinstance(channels, TransformChannels)
            step = max(BATCH_SIZE // len(table), 1)
            for start in range(0, len(self._indices[obj]), step):
                chunk = slice(start, start + step)
                indices = self._indices[obj][chunk]
                matrices = self._poses.local_matrices(indices, channels.bases(table, chunk))
                yield from zip(indices, matrices.swapaxes(0, 1), strict=True)

    @cached_property
    def _poses(self) -> PoseReader:
        return PoseReader(self._nodes, [index for own_indices in self._indices.values() for index in own_indices])


class Channels:
    """An owner's animatable numbers as the columns of a table. Their values when this is made are the defaults."""

    def __init__(self, owner: ID) -> None:
        self.owner = owner
        self._defaults: list[float] = []
        self._columns: dict[tuple[bpy_struct, str], range] = {}  # by struct and property name
        self._columns_by_path: dict[str, range | None] = {}

    def _add(self, struct: bpy_struct, name: str, values: Iterable[float]) -> None:
        start = len(self._defaults)
        self._defaults += values
        self._columns[struct, name] = range(start, len(self._defaults))

    def default_table(self, frame_count: int) -> Array:
        """The values (frames, columns) in a take in which the owner has no action."""
        return np.tile(np.array(self._defaults, np.float32), (frame_count, 1))

    def animated_table(self, animated_id: AnimatedId, timing: SampleFrames) -> Array | None:
        """The values (frames, columns) that playing the take would give. None if only Blender can tell."""
        take = timing.take
        frames = timing.frames
        if not self._columns_by_path:
            self._columns_by_path = {path: self._columns_of(prop) for path, prop in animated_id.properties.items()}
        if self.owner in take.tracks:
            strip = _only_plain_strip(take, self.owner)
            if strip is None:
                return None
            frames = action_frames(strip, frames)

        row = list(self._defaults)
        pose = animated_id.unkeyed_pose(take.actions[self.owner])
        fcurves: dict[int, FCurve] = {}  # by column
        for path, columns in self._columns_by_path.items():
            if columns is None:
                return None
            if columns:
                values = pose[path][: len(columns)] if isinstance(pose[path], list) else [pose[path]]
                row[columns.start : columns.start + len(values)] = values
                if not self._add_fcurves(fcurves, take, path, columns):
                    return None
        if timing.is_sparse and not all(_is_smooth(each, np.sort(frames)) for each in fcurves.values()):
            return None
        table = _evaluated(fcurves, row, frames.tolist(), constant_fcurves=take.constant_fcurves)
        return table if np.isfinite(table).all() else None

    def _columns_of(self, prop: AnimatedProperty) -> range | None:
        """Empty for a property that moves nothing unless a driver or constraint reads it. None for an unknown one."""
        if columns := self._columns.get((prop.struct, prop.name)):
            return range(0) if prop.is_custom else columns
        is_own = isinstance(prop.struct, Object | PoseBone) and prop.struct.id_data == self.owner
        is_harmless = prop.is_custom or prop.name in HARMLESS_PROPERTIES
        return range(0) if is_own and is_harmless else None

    def _add_fcurves(self, by_column: dict[int, FCurve], take: Take, path: str, columns: range) -> bool:
        """Add the path's F-curves to `by_column`. False unless each of them simply sets a column of its own."""
        fcurves = take.fcurves.get(DataPath(self.owner, path), [])
        if self.owner in take.tracks and path.endswith("quaternion") and 0 < len(fcurves) < len(columns):
            return False  # the NLA resets the other components
        for fcurve in fcurves:
            column = columns.start + fcurve.array_index
            if column not in columns or column in by_column or not _is_plain_fcurve(fcurve):
                return False
            by_column[column] = fcurve
        return True


class WeightChannels(Channels):
    """A column for each shape key."""

    def __init__(self, owner: Key) -> None:
        super().__init__(owner)
        for key in owner.key_blocks:
            self._add(key, "value", [key.value])

    def weights(self, table: Array, key: ShapeKey) -> Array:
        """The key's values (frames, 1), limited to its slider range."""
        return np.clip(table[:, self._columns[key, "value"]], key.slider_min, key.slider_max).astype(float)


class TransformChannels(Channels):
    """The columns of a transform for each of `structs`: the object, and its exported bones."""

    def __init__(self, owner: Object, structs: list[Object | PoseBone]) -> None:
        super().__init__(owner)
        self._modes = np.array([struct.rotation_mode for struct in structs])
        for struct in structs:
            if isinstance(struct, PoseBone) and struct.bone.use_connect:  # it ignores its location
                self._defaults += [0, 0, 0]
            else:
                self._add(struct, "location", struct.location[:])
            rotation = compat.rotation_property(struct)
            self._add(struct, rotation, getattr(struct, rotation)[:])
            if rotation == "rotation_euler":
                self._defaults.append(1)  # so that it never counts as an axis of zero length
            self._add(struct, "scale", struct.scale[:])

    def has_valid_rotations(self, table: Array) -> bool:
        rotations = np.abs(table.reshape(len(table), -1, TRANSFORM_WIDTH)[:, :, ROTATION])
        rotations[:, self._modes == "AXIS_ANGLE", 0] = 0  # the angle
        return bool((rotations @ np.ones(4, np.float32) > MIN_AXIS_LENGTH).all())

    def bases(self, table: Array, chunk: slice) -> Array:
        """Blender's `matrix_basis` (frames, structs, 4, 4) for a slice of the structs."""
        values = table.reshape(len(table), -1, TRANSFORM_WIDTH)[:, chunk].astype(float)
        modes = self._modes[chunk]
        rotations = values[:, :, ROTATION]
        for mode in set(modes.tolist()):
            has_mode = modes == mode
            rotations[:, has_mode] = _quaternions(rotations[:, has_mode], mode)
        return transforms.compose(values[:, :, LOCATION], rotations, values[:, :, SCALE])


def _evaluated(
    fcurves: dict[int, FCurve], row: list[float], frames: list[float], *, constant_fcurves: set[FCurve]
) -> Array:
    """`row` at each frame, with the curves' values in their columns. Blender itself evaluates each curve."""
    changing = {}
    for column, fcurve in fcurves.items():
        if fcurve in constant_fcurves and not fcurve.modifiers:
            row[column] = fcurve.evaluate(frames[0])
        else:
            changing[column] = fcurve
    table = np.empty((len(row), len(frames)), np.float32)
    table.T[:] = row
    for column, fcurve in changing.items():
        table[column] = list(map(fcurve.evaluate, frames))
    return np.ascontiguousarray(table.T)


def _quaternions(rotations: Array, mode: str) -> Array:
    """The model's quaternions for the rotation columns (..., 4) of one `rotation_mode`."""
    if mode == "QUATERNION":
        return transforms.normalized(rotations[..., [1, 2, 3, 0]])
    if mode == "AXIS_ANGLE":
        half_angles = rotations[..., :1] / 2
        axes = transforms.normalized(rotations[..., 1:])
        return np.concatenate([axes * np.sin(half_angles), np.cos(half_angles)], axis=-1)
    half_angles = rotations[..., :3, None] / 2
    about_axes = np.concatenate([np.eye(3) * np.sin(half_angles), np.cos(half_angles)], axis=-1)
    first, second, third = (about_axes[..., "XYZ".index(axis), :] for axis in mode)
    return transforms.multiply_quaternions(third, transforms.multiply_quaternions(second, first))


def _has_plain_transforms(obj: Object, nodes: NodeMap) -> bool:
    """Whether location, rotation and scale alone place an object that is no follower, and its exported bones."""
    if active_constraints(obj) or any(getattr(obj, name)[:] != neutral for name, neutral in NO_DELTAS.items()):
        return False
    if not obj.pose:
        return True
    is_posed = armature_data(obj).pose_position == "POSE"
    return is_posed and all(_is_plain_joint(obj, bone, nodes) for bone in pose_bones(obj))


def _is_plain_joint(armature: Object, bone: PoseBone, nodes: NodeMap) -> bool:
    index = nodes.indices.get(NodeSource(armature, bone.name))
    if index is None:
        return True
    parent = NodeSource(armature, bone.parent.name if bone.parent else None)
    return nodes.parent_of(index) == parent and compat.has_default_inheritance(bone)


def _is_plain_fcurve(fcurve: FCurve) -> bool:
    """Whether Blender is sure to play an F-curve that is not muted itself."""
    group = fcurve.group
    return fcurve.is_valid and not fcurve.is_empty and not (group and group.mute)


def _is_smooth(fcurve: FCurve, frames: Array) -> bool:
    """Whether samples at these frames, which include the F-curve's keys, capture all of its motion."""
    points = fcurve.keyframe_points
    if fcurve.modifiers or not points or any(point.interpolation not in SMOOTH_INTERPOLATIONS for point in points):
        return False
    if not fcurve.data_path.endswith(("rotation_euler", "rotation_axis_angle")):
        return True
    turns = np.diff([fcurve.evaluate(frame) for frame in frames.tolist()])  # angles can go round any number of times
    return bool((np.abs(turns[np.diff(frames) > 1]) <= MAX_UNSAMPLED_TURN).all())


def _only_plain_strip(take: Take, owner: ID) -> NlaStrip | None:
    """An owner's strip, if it has only one in the take, and that strip only shifts, stretches or reverses time."""
    strips = [strip for track in take.tracks[owner] for strip in track.strips]
    if len(strips) != 1:
        return None
    strip = strips[0]
    if strip.type != "CLIP" or strip.modifiers or strip.use_animated_time or strip.use_animated_influence:
        return None
    if strip.blend_type != "REPLACE" or strip.blend_in or strip.blend_out:
        return None
    scaled_length = (strip.action_frame_end - strip.action_frame_start) * strip.scale
    plays_once = strip.repeat == 1 and abs(strip.frame_end - strip.frame_start - scaled_length) < SAME_LENGTH
    lasts_throughout = strip.extrapolation == "HOLD" or (strip.frame_start, strip.frame_end) == (take.start, take.end)
    return strip if plays_once and lasts_throughout else None
