"""The inputs that all steps of an export share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import bpy

from ...formats.fit_bones import bone_limits
from ...formats.options import Capabilities, EngineWriteOptions, WriteOptions
from ...model.messages import Report
from ...model.progress import between
from ...model.types import Array, Progress, Values
from ..options import ExportOptions
from ..scene_state.batch_scene import BatchScene
from ..scene_state.snapshot import SceneSnapshot


@dataclass(frozen=True)
class ExportTarget:
    """The kind of file that is written."""

    label: str  # the format's name, for warnings
    capabilities: Capabilities
    animated: bool  # the file can hold clips, and the user wants them
    options: WriteOptions
    # The custom properties of a data-block that the format's panels show, which are always written.
    panel_properties: Callable[[bpy.types.ID], Values] = lambda block: {}
    # The attributes of an evaluated mesh that go into the scene model, with a value for each of Blender's vertices.
    vertex_attributes: Callable[[bpy.types.Mesh], dict[str, Array]] = lambda data: {}
    # Whether an object is a part of a plant, and so counts even as an empty that geometry nodes place.
    is_plant_part: Callable[[bpy.types.ID], bool] = lambda block: False
    # Whether an object is a plant whose keys only pick the frames at which its step of a series shows.
    is_growth_step: Callable[[bpy.types.ID], bool] = lambda block: False

    @property
    def fits_bones(self) -> bool:
        return bone_limits(self.options) is not None

    @property
    def joins_meshes(self) -> bool:
        return isinstance(self.options, EngineWriteOptions) and self.options.join_static


@dataclass(frozen=True)
class ExportContext:
    options: ExportOptions
    target: ExportTarget
    report: Report
    snapshot: SceneSnapshot
    progress: Progress
    batch_scene: BatchScene | None = None

    @property
    def animation_mode(self) -> str:
        """The option has no effect on a file without clips."""
        return self.options.animation_mode if self.target.animated else "ACTIONS"

    @property
    def plays_drivers(self) -> bool:
        """Whether the file gets a clip with the drivers that read the frame. DGL cannot load a file with a clip."""
        if self.animation_mode == "SCENE":
            return True
        return self.target.animated and not self.target.capabilities.only_skins_move

    def ignores_motion(self, *, has_takes: bool) -> bool:
        """Whether the user wants no motion, or is told that the format holds none."""
        return not self.target.animated and (has_takes or self.target.capabilities.node_clips)

    def between(self, start: float, end: float) -> ExportContext:
        """The context for a step that takes the progress from the share `start` to the share `end`."""
        return replace(self, progress=between(self.progress, start, end))


def is_animated(options: WriteOptions) -> bool:
    """Whether a file with these options gets clips."""
    wants_clips = not isinstance(options, EngineWriteOptions) or options.export_animations
    return wants_clips and options.capabilities().node_clips
