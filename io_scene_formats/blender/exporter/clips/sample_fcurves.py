"""The numbers that place an object and its bones, or that mix shape keys, taken straight from a take's F-curves."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from bpy.types import ID, FCurve, Key, Object, PoseBone, ShapeKey, bpy_struct

from ....geometry import transforms
from ....model.types import Array
from ...animation.animated_id import AnimatedId
from ...animation.keyframes import action_frames
from ...animation.properties import AnimatedProperty
from ...animation.takes import DataPath, Take
from . import plain_motion
from .sample_frames import SampleFrames

# The columns of a transform. An Euler rotation leaves the last of its four unused.
LOCATION = slice(0, 3)
ROTATION = slice(3, 7)
SCALE = slice(7, 10)
TRANSFORM_WIDTH = 10
ROTATION_PROPERTIES = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")
HARMLESS_SETTINGS = (*ROTATION_PROPERTIES, "location", "scale", "hide_viewport", "hide_render", "color")
SHORTEST_AXIS = 1e-10  # Blender has rules of its own for a quaternion or an axis without length


class Channels:
    """An owner's numbers in a row. Make this while the still pose shows."""

    def __init__(self, owner: ID) -> None:
        self.owner = owner
        self._still: list[float] = []
        self._columns: dict[tuple[bpy_struct, str], range] = {}  # by holder and property
        self._columns_by_path: dict[str, range | None] = {}

    def _add(self, holder: bpy_struct, name: str, values: Iterable[float]) -> None:
        start = len(self._still)
        self._still += values
        self._columns[holder, name] = range(start, len(self._still))

    def still(self, frame_count: int) -> Array:
        """(frames, columns) for a take in which the owner has no action."""
        return np.tile(np.array(self._still, np.float32), (frame_count, 1))

    def played(self, performer: AnimatedId, timeline: SampleFrames) -> Array | None:
        """(frames, columns) as `Performer.play` and Blender would set them. None if only Blender can tell."""
        take = timeline.take
        frames = timeline.frames
        if not self._columns_by_path:
            self._columns_by_path = {path: self._columns_of(setting) for path, setting in performer.settings.items()}
        if self.owner in take.tracks:
            strip = plain_motion.sole_plain_strip(take, self.owner)
            if strip is None:
                return None
            frames = action_frames(strip, frames)

        row = list(self._still)
        pose = performer.pose_behind(take.actions[self.owner])
        fcurves: dict[int, FCurve] = {}  # by column
        for path, columns in self._columns_by_path.items():
            if columns is None:
                return None
            if columns:
                values = pose[path][: len(columns)] if isinstance(pose[path], list) else [pose[path]]
                row[columns.start : columns.start + len(values)] = values
                if not self._add_fcurves(fcurves, take, path, columns):
                    return None
        if timeline.is_sparse and not all(plain_motion.is_smooth(each, np.sort(frames)) for each in fcurves.values()):
            return None
        table = _evaluated(fcurves, row, frames.tolist(), level_fcurves=take.level_fcurves)
        return table if np.isfinite(table).all() else None

    def _columns_of(self, setting: AnimatedProperty) -> range | None:
        """Empty for a setting that moves nothing while no driver or constraint reads it. None for an unknown one."""
        if columns := self._columns.get((setting.holder, setting.name)):
            return range(0) if setting.is_custom else columns
        is_own = isinstance(setting.holder, Object | PoseBone) and setting.holder.id_data == self.owner
        is_harmless = setting.is_custom or setting.name in HARMLESS_SETTINGS
        return range(0) if is_own and is_harmless else None

    def _add_fcurves(self, by_column: dict[int, FCurve], take: Take, path: str, columns: range) -> bool:
        """False unless each of the path's curves plainly sets a column of its own."""
        fcurves = take.fcurves.get(DataPath(self.owner, path), [])
        if self.owner in take.tracks and path.endswith("quaternion") and 0 < len(fcurves) < len(columns):
            return False  # the NLA resets the other components
        for fcurve in fcurves:
            column = columns.start + fcurve.array_index
            if column not in columns or column in by_column or not plain_motion.is_plain_fcurve(fcurve):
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
        """(frames, 1)."""
        return np.clip(table[:, self._columns[key, "value"]], key.slider_min, key.slider_max).astype(float)


class TransformChannels(Channels):
    """The columns of a transform for each of `holders`, which are the object and some of its bones."""

    def __init__(self, owner: Object, holders: list[Object | PoseBone]) -> None:
        super().__init__(owner)
        self._modes = np.array([holder.rotation_mode for holder in holders])
        for holder in holders:
            if isinstance(holder, PoseBone) and holder.bone.use_connect:  # it ignores its location
                self._still += [0, 0, 0]
            else:
                self._add(holder, "location", holder.location[:])
            rotation = _rotation_property(holder.rotation_mode)
            self._add(holder, rotation, getattr(holder, rotation)[:])
            if rotation == "rotation_euler":
                self._still.append(1)  # so that it never counts as an axis without length
            self._add(holder, "scale", holder.scale[:])

    def has_clear_rotations(self, table: Array) -> bool:
        rotations = np.abs(table.reshape(len(table), -1, TRANSFORM_WIDTH)[:, :, ROTATION])
        rotations[:, self._modes == "AXIS_ANGLE", 0] = 0  # the angle
        return bool((rotations @ np.ones(4, np.float32) > SHORTEST_AXIS).all())

    def bases(self, table: Array, holders: slice) -> Array:
        """Blender's `matrix_basis` (frames, holders, 4, 4)."""
        values = table.reshape(len(table), -1, TRANSFORM_WIDTH)[:, holders].astype(float)
        modes = self._modes[holders]
        rotations = values[:, :, ROTATION]
        for mode in set(modes.tolist()):
            has_mode = modes == mode
            rotations[:, has_mode] = _quaternions(rotations[:, has_mode], mode)
        return transforms.compose(values[:, :, LOCATION], rotations, values[:, :, SCALE])


def _evaluated(
    fcurves: dict[int, FCurve], row: list[float], frames: list[float], *, level_fcurves: set[FCurve]
) -> Array:
    """`row` at each frame, with the curves' values in their columns. Blender itself evaluates each curve."""
    changing = {}
    for column, fcurve in fcurves.items():
        if fcurve in level_fcurves and not fcurve.modifiers:
            row[column] = fcurve.evaluate(frames[0])
        else:
            changing[column] = fcurve
    table = np.empty((len(row), len(frames)), np.float32)
    table.T[:] = row
    for column, fcurve in changing.items():
        table[column] = list(map(fcurve.evaluate, frames))
    return np.ascontiguousarray(table.T)


def _rotation_property(mode: str) -> str:
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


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
    return transforms.multiply(third, transforms.multiply(second, first))
