"""Putting played simulations back after an export.

Blender discards a simulation's cache when its object is edited, and an export edits objects to evaluate them. A cache
cannot be copied, so it is played again as far as it went. One that is out of date would come out differently, and is
locked instead.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import NodesModifier, NodeTree, Object, PointCache

from ..common import compat
from ..common.compat import present
from ..common.selection import Visibility


@dataclass(frozen=True)
class _CacheState:
    frame_count: int
    is_outdated: bool


class Simulations:
    """The scene's simulations that are not baked, as they stand when this is made."""

    def __init__(self, scene: bpy.types.Scene, simulated: list[Object], visibility: Visibility) -> None:
        self._scene = scene
        self._owners: list[Object] = []
        self._zone_owners: list[Object] = []  # those with a simulation zone in their geometry nodes
        self._hidden_caches: list[PointCache] = []  # Blender may not play these, though an export reveals them
        caches = []
        for obj in simulated:
            own_caches = [cache for cache in _point_caches(obj) if not cache.is_baked]
            if not visibility.in_viewport(obj):
                self._hidden_caches += own_caches
                continue
            caches += own_caches
            if own_caches:
                self._owners.append(obj)
            if _has_simulation_zone(obj):
                self._zone_owners.append(obj)
        world = scene.rigidbody_world
        self._rigid_cache = None
        if world and world.enabled and world.collection and not world.point_cache.is_baked:
            self._rigid_cache = world.point_cache
            caches.append(world.point_cache)
            self._owners += world.collection.all_objects
        self._states = {cache: _state_of(cache) for cache in caches}
        self._zone_shapes = [_shape_of(obj, bpy.context.evaluated_depsgraph_get()) for obj in self._zone_owners]
        self._last_zone_frame = scene.frame_start

    @property
    def exist(self) -> bool:
        return bool(self._states or self._zone_owners)

    def lock_unrepeatable(self, undo: ExitStack, *, rigid_bodies: bool) -> None:
        """Mark the caches that cannot be played again as they were as baked, until `undo` closes."""
        for cache in self._hidden_caches:
            _lock(cache, undo)
        for cache, state in list(self._states.items()):
            if cache == self._rigid_cache and not rigid_bodies:
                continue
            if state.frame_count > 1 and (state.is_outdated or cache.is_frame_skip):
                _lock(cache, undo)
                del self._states[cache]

    def find_zone_extent(self) -> None:
        """Note how far the simulation zones have been played, before anything disturbs them."""
        if not self._zone_owners:
            return
        with ExitStack() as undo:
            for cache in self._states:
                _lock(cache, undo)
            self._last_zone_frame = _last_changing_frame(self._zone_owners, self._scene)

    def are_disturbed(self) -> bool:
        """Whether a cache has changed. That cannot be told of simulation zones."""
        return any(_state_of(cache) != state for cache, state in self._states.items())

    def restore(self, frame: int, subframe: float) -> None:
        """Bring the caches back, and go to the user's frame."""
        if self._zone_owners or self.are_disturbed():
            self._replay(last_zone_frame=max(self._last_zone_frame, frame))
        self._scene.frame_set(frame, subframe=subframe)
        depsgraph = bpy.context.evaluated_depsgraph_get()
        if [_shape_of(obj, depsgraph) for obj in self._zone_owners] != self._zone_shapes:
            # The user had jumped to this frame, and not played up to it.
            self._replay(last_zone_frame=self._scene.frame_start)
            self._scene.frame_set(frame, subframe=subframe)

    def first_frame(self) -> int:
        starts = [cache.frame_start for cache in self._states]
        if self._zone_owners:
            starts.append(self._scene.frame_start)
        return min(starts, default=self._scene.frame_start)

    def _restart(self) -> None:
        """An edit followed by a visit to the first frame empties a cache."""
        for obj in self._owners + self._zone_owners:
            obj.update_tag(refresh={"OBJECT", "DATA"})
        compat.current_view_layer().update()
        if self._rigid_cache in self._states:
            self._empty_rigid_cache(present(self._rigid_cache))
        self._scene.frame_set(self.first_frame())

    def _empty_rigid_cache(self, cache: PointCache) -> None:
        """This one is emptied only on the step to its second frame, which adds nothing if it ends before that."""
        last_frame = cache.frame_end
        cache.frame_end = cache.frame_start
        self._scene.frame_set(cache.frame_start)
        self._scene.frame_set(cache.frame_start + 1)
        cache.frame_end = last_frame

    def _replay(self, *, last_zone_frame: int) -> None:
        self._restart()
        frame = self.first_frame()
        with ExitStack() as undo:
            unfinished = dict(self._states)
            while True:
                for cache, state in list(unfinished.items()):
                    if _state_of(cache).frame_count >= state.frame_count or frame >= cache.frame_end:
                        _lock(cache, undo)  # so that it stops here while others go on
                        del unfinished[cache]
                if not unfinished and not (self._zone_owners and frame < last_zone_frame):
                    break
                frame += 1
                self._scene.frame_set(frame)


def is_simulated(obj: Object) -> bool:
    return bool(obj.rigid_body) or any(_point_caches(obj)) or _has_simulation_zone(obj)


def _point_caches(obj: Object) -> Iterator[PointCache]:
    for modifier in obj.modifiers:
        if not modifier.show_viewport:
            continue
        if isinstance(modifier, bpy.types.ClothModifier | bpy.types.SoftBodyModifier):
            yield modifier.point_cache
        elif isinstance(modifier, bpy.types.ParticleSystemModifier):
            system = modifier.particle_system
            if system.settings.type == "EMITTER" or system.use_hair_dynamics:
                yield system.point_cache
        elif isinstance(modifier, bpy.types.DynamicPaintModifier) and modifier.canvas_settings:
            yield from (surface.point_cache for surface in modifier.canvas_settings.canvas_surfaces)


def _has_simulation_zone(obj: Object) -> bool:
    modifiers = [modifier for modifier in obj.modifiers if isinstance(modifier, NodesModifier)]
    trees: list[NodeTree] = [each.node_group for each in modifiers if each.node_group and each.bakes]
    for tree in trees:  # grows by the groups inside
        for node in tree.nodes:
            if node.type == "SIMULATION_OUTPUT":
                return True
            group = getattr(node, "node_tree", None)
            if group and group not in trees:
                trees.append(group)
    return False


def _state_of(cache: PointCache) -> _CacheState:
    """Only the text for the user tells how many frames a cache has."""
    number = re.search(r"\d+", cache.info)
    return _CacheState(int(number[0]) if number else 0, cache.is_outdated)


def _lock(cache: PointCache, undo: ExitStack) -> None:
    _set_baked(cache, baked=True)
    undo.callback(_set_baked, cache, baked=False)


def _set_baked(cache: PointCache, *, baked: bool) -> None:
    """Both operators only change the mark, and leave the frames."""
    with bpy.context.temp_override(point_cache=cache):
        if baked:
            bpy.ops.ptcache.bake_from_cache()
        else:
            bpy.ops.ptcache.free_bake()


def _shape_of(obj: Object, depsgraph: bpy.types.Depsgraph) -> bytes:
    """Enough of an object's evaluated geometry and instances to tell two states of a simulation apart."""
    evaluated = obj.evaluated_get(depsgraph)
    arrays = [np.array(evaluated.bound_box)]
    if isinstance(evaluated.data, bpy.types.Mesh):
        arrays.append(compat.read_attribute(evaluated.data, "position", "FLOAT_VECTOR"))
    for instance in depsgraph.object_instances:
        if instance.parent and instance.parent.original == obj:
            arrays += [np.array(instance.matrix_world), np.array(present(instance.object).bound_box)]
    return b"".join(array.tobytes() for array in arrays)


def _last_changing_frame(objects: list[Object], scene: bpy.types.Scene) -> int:
    """How far simulation zones have been played, which Blender does not tell.

    Another scene reads their caches without adding to them, and from their last frame on always shows that one.
    """
    observer = bpy.data.scenes.new("Observer")

    def shapes_at(frame: int) -> list[bytes]:
        observer.frame_set(frame)
        return [_shape_of(obj, present(observer.view_layers[0].depsgraph)) for obj in objects]

    try:
        observer.frame_start = scene.frame_start
        observer.frame_end = scene.frame_end
        for obj in objects:
            observer.collection.objects.link(obj)
        final_shapes = shapes_at(scene.frame_end)
        low = scene.frame_start
        high = scene.frame_end
        while low < high:
            middle = (low + high) // 2
            if shapes_at(middle) == final_shapes:
                high = middle
            else:
                low = middle + 1
        return high
    finally:
        bpy.data.scenes.remove(observer)
