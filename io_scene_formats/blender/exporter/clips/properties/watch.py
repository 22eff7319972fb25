"""Playing the takes to see which properties change. Each that does becomes a material track, or is named."""

from __future__ import annotations

from bpy.types import Material, NodeSocket, ShaderNodeTree

from ....animation.animated_id import differ
from ....animation.dependencies import reads_frame
from ....animation.find_takes import VISIBILITY_PATHS, ModelAnimation
from ....animation.player import TakePlayer
from ....animation.properties import AnimatedProperty
from ....animation.takes import DataPath, Take
from ...context import ExportContext
from ...material.materials import MaterialReader
from ...nodes import NodeMap
from ..sample_frames import check_frame_count
from ..tracks import SampledClip
from .losses import find_losses, warn_of_loss
from .material_tracks import material_tracks, track_paths
from .sampling import readers_by_take, readers_for, sample_properties
from .visibility import STAYS_SHOWN


def _link_count(data_path: DataPath) -> int:
    """The number of inputs that a Value or RGB node feeds, or 0 for any other property."""
    struct = AnimatedProperty(*data_path).struct if isinstance(data_path.owner, ShaderNodeTree) else None
    return len(struct.links or ()) if isinstance(struct, NodeSocket) and struct.is_output else 0


class PropertyWatch:
    """A model's animated properties of materials, lights and the like. Their current values are the defaults."""

    def __init__(
        self, nodes: NodeMap, materials: MaterialReader, animation: ModelAnimation, context: ExportContext
    ) -> None:
        self._context = context
        self._animation = animation
        self._materials = materials.by_block
        shading = [owner for owner in animation.owners if isinstance(owner, Material | ShaderNodeTree)]
        animated = animation.dependencies.downstream(shading) if shading else set()
        self._blocks_by_path: dict[DataPath, list[Material]] = {}  # once for each track that a property feeds
        for block in filter(animated.__contains__, self._materials):
            for data_path in track_paths(block, animation):
                self._blocks_by_path.setdefault(data_path, []).append(block)
        # A node with more links than tracks also feeds something that no track holds.
        held = {path for path, blocks in self._blocks_by_path.items() if _link_count(path) <= len(blocks)}
        self._losses = find_losses(nodes, animation, set(self._materials), held, context)
        self._readers = readers_for([*self._blocks_by_path, *self._losses])
        self._defaults = {data_path: read() for data_path, read in self._readers.items()}

    def add_tracks(self, clips: dict[Take, SampledClip], player: TakePlayer) -> None:
        """Give the clips their material tracks, and warn of the other properties that change in them."""
        readers = readers_by_take(self._readers, player)
        for take, own_readers in readers.items():
            if not self._blocks_by_path.keys().isdisjoint(own_readers):
                check_frame_count(take, self._context.options.max_frames)
        changed = set()
        order = {block: number for number, block in enumerate(self._materials)}
        for take, samples in sample_properties(readers, lambda take: clips[take].timing.frames, player).items():
            blocks = {block for data_path in samples for block in self._blocks_by_path.get(data_path, ())}
            for block in sorted(blocks, key=order.__getitem__):
                tracks = material_tracks(block, self._materials[block], clips[take].timing, samples, self._defaults)
                clips[take].clip.materials += tracks
            for data_path in samples.keys() & self._losses.keys():
                if any(differ(value, self._defaults[data_path]) for value in samples[data_path]):
                    changed.add(data_path)
        for data_path in filter(changed.__contains__, self._losses):
            warn_of_loss(self._losses[data_path], self._context)

    def warn_of_frame_drivers(self) -> None:
        """Name what drivers on the frame change, if no clip plays them. The measurement names moving meshes."""
        report = self._context.report
        for owner, drivers in self._animation.drivers.items():
            for data_path in (DataPath(owner, driver.data_path) for driver in drivers if reads_frame(driver)):
                if data_path in self._losses:
                    warn_of_loss(self._losses[data_path], self._context)
                for block in self._blocks_by_path.get(data_path, ()):
                    report.warn("The material stays as it is now, though a driver animates it", block)
                if data_path.path in VISIBILITY_PATHS and owner in self._animation.drawn_objects:
                    report.warn(STAYS_SHOWN, owner)
