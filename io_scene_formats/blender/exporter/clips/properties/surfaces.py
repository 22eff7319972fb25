"""Naming the meshes whose UVs or colours a modifier animates. The measurement compares only positions."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import bpy
import numpy as np
from bpy.types import ID, Modifier, Object

from .....geometry.arrays import spread
from .....model.types import Array
from ....animation.dependencies import reads_frame
from ....animation.player import TakePlayer
from ....animation.takes import Take
from ....common import compat
from ....shader.dependencies import SCENE_TIME
from ...context import ExportContext
from ..sample_frames import SampleFrames
from .sampling import Reader, sample_properties

MODIFIER_INPUTS = ("object", "object_from", "object_to", "node_group")
# The types of modifier with which another object or a node tree can change UVs and colours.
SURFACE_MODIFIERS = ("UV_WARP", "UV_PROJECT", "DATA_TRANSFER", "NODES")
SURFACE_FRAMES = 8  # of a take's keys, and as many of its other frames
SAME_SURFACE = 1e-3


class SurfaceWatch:
    """The meshes whose UVs, colours or material indices an animated modifier may change."""

    def __init__(self, player: TakePlayer, context: ExportContext) -> None:
        self._player = player
        self._readers: dict[Take, dict[Object, Reader]] = {}
        animation = player.animation
        with_modifiers = {obj for obj in animation.drawn_objects if obj.type == "MESH" and obj.modifiers}
        readers: dict[Object, Reader] = {}
        may_change = any(_inputs(each) for obj in with_modifiers for each in obj.modifiers)
        timed = _timed_blocks(player, context) if may_change else []
        takes = list(player.takes)
        has_timeline = any(take.is_scene for take in takes)
        causes = [*timed, *animation.owners] if has_timeline else timed
        if timed and not has_timeline:  # time also passes while no take plays
            scene = context.snapshot.scene
            takes.append(Take(scene.name, scene.frame_start, scene.frame_end, is_scene=True))
        for take in takes if with_modifiers else ():
            affected = player.affected_blocks(take)
            moving = animation.dependencies.downstream(causes) if take.is_scene else affected
            edited = {owner for owner, path in player.changed_paths(take) if path.startswith("modifiers")}
            for obj in sorted(with_modifiers & affected, key=lambda obj: obj.name_full):
                if obj in edited or any(not moving.isdisjoint(_inputs(each)) for each in obj.modifiers):
                    if obj not in readers:
                        readers[obj] = partial(_surface_differs, obj, _surface(obj))
                    self._readers.setdefault(take, {})[obj] = readers[obj]

    def warn(self, timings: dict[Take, SampleFrames], context: ExportContext) -> None:
        """Play a few frames of the takes, and name the meshes that change."""

        def frames_of(take: Take) -> Array:
            if take not in timings:
                return np.linspace(take.start, take.end, SURFACE_FRAMES).round()
            frames = timings[take].frames
            keys = frames[timings[take].key_mask(take.fcurves)]
            return np.union1d(*(each[spread(len(each), SURFACE_FRAMES)] for each in (frames, keys)))

        for samples in sample_properties(self._readers, frames_of, self._player).values():
            for obj, changes in samples.items():
                if any(changes):
                    context.report.warn("Keeps its UVs, colors and materials, though its modifiers animate them", obj)


def _timed_blocks(player: TakePlayer, context: ExportContext) -> list[ID]:
    """What follows the frame without a take: node trees with Scene Time, and drivers that get no clip."""
    if context.ignores_motion(has_takes=bool(player.animation.takes)):
        return []
    trees = [tree for tree in bpy.data.node_groups if any(node.type == SCENE_TIME for node in tree.nodes)]
    drivers = {} if context.plays_drivers else player.animation.drivers
    return [*trees, *(owner for owner in drivers if any(map(reads_frame, drivers[owner])))]


def _inputs(modifier: Modifier) -> list[ID | None]:
    """The data-blocks through which a modifier may change UVs or colours."""
    if modifier.type not in SURFACE_MODIFIERS:
        return []
    inputs = [getattr(modifier, name, None) for name in MODIFIER_INPUTS]
    inputs += [projector.object for projector in getattr(modifier, "projectors", ())]
    if modifier.type == "NODES":
        with suppress(TypeError):  # newer versions do not keep the inputs as custom properties
            inputs += [value for value in modifier.values() if isinstance(value, ID)]
    return inputs


def _surface(obj: Object) -> Array:
    """All UVs, colours and material indices of the evaluated mesh, after the numbers of its vertices and corners."""
    mesh = compat.mesh_data(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    layers = [(layer.name, "FLOAT2") for layer in mesh.uv_layers]
    layers += [(layer.name, layer.data_type) for layer in mesh.color_attributes]
    arrays = [compat.read_attribute(mesh, name, kind).ravel() for name, kind in layers]
    material_indices = compat.read_array(mesh.polygons, "material_index", np.int32)
    return np.concatenate([[len(mesh.vertices), len(mesh.loops)], *arrays, material_indices])


def _surface_differs(obj: Object, default: Array) -> bool:
    """False if the number of vertices has changed, which the measurement reports."""
    surface = _surface(obj)
    if not np.array_equal(surface[:2], default[:2]):
        return False
    return len(surface) != len(default) or not np.allclose(surface, default, rtol=0, atol=SAME_SURFACE)
