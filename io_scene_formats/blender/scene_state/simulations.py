"""Restoring the caches of simulations after an export.

Blender discards a simulation's cache when its object is edited, and an export edits objects to evaluate them. A cache
cannot be copied, so the simulation is played again as far as it had gone. An outdated cache would come out differently,
and is locked instead.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import NodesModifier, NodeTree, Object, PointCache

from ..common import compat
from ..common.compat import present
from ..common.selection import Visibility
from .hair import HairStates, restore_hair
from .handlers import handlers_paused


@dataclass(frozen=True)
class _CacheState:
    frame_count: int
    is_outdated: bool


@dataclass(frozen=True)
class Simulations:
    """The simulations that are neither baked nor locked, as the user left them."""

    scene: bpy.types.Scene
    caches: dict[PointCache, _CacheState]
    cache_owners: list[Object]  # not of the rigid bodies' cache, which is the scene's
    rigid_body_cache: PointCache | None
    zone_geometry: dict[Object, bytes]  # of the objects that have a simulation zone in their geometry nodes
    last_zone_frame: int  # how far those zones have been played

    @property
    def exist(self) -> bool:
        return bool(self.caches or self.zone_geometry)

    @property
    def first_frame(self) -> int:
        starts = [cache.frame_start for cache in self.caches]
        if self.zone_geometry:
            starts.append(self.scene.frame_start)
        return min(starts, default=self.scene.frame_start)

    def have_changed(self) -> bool:
        """Whether a point cache has changed. Blender does not tell that of simulation zones."""
        return any(_state_of(cache) != state for cache, state in self.caches.items())

    def restore(self, frame: int, subframe: float, hair_states: HairStates) -> None:
        """Fill the caches again, and go to the user's frame."""
        if self.zone_geometry or self.have_changed():
            self._replay(hair_states, last_zone_frame=max(self.last_zone_frame, frame))
        self.scene.frame_set(frame, subframe=subframe)
        depsgraph = bpy.context.evaluated_depsgraph_get()
        if any(_geometry_digest(obj, depsgraph) != digest for obj, digest in self.zone_geometry.items()):
            # The user had jumped to this frame, and not played up to it.
            self._replay(hair_states, last_zone_frame=self.scene.frame_start)
            self.scene.frame_set(frame, subframe=subframe)

    def _replay(self, hair_states: HairStates, *, last_zone_frame: int) -> None:
        self._empty_caches()
        restore_hair(hair_states)
        frame = self.first_frame
        self.scene.frame_set(frame)
        with ExitStack() as locks:
            unfinished = dict(self.caches)
            while True:
                for cache, state in list(unfinished.items()):
                    if _state_of(cache).frame_count >= state.frame_count or frame >= cache.frame_end:
                        _lock(cache, locks)  # so that it stops here while others go on
                        del unfinished[cache]
                if not unfinished and not (self.zone_geometry and frame < last_zone_frame):
                    break
                frame += 1
                self.scene.frame_set(frame)

    def _empty_caches(self) -> None:
        """Blender empties a cache when its object is edited at the first frame."""
        if self.rigid_body_cache in self.caches:  # first, since it plays frames that the other caches would keep
            self._empty_rigid_body_cache(present(self.rigid_body_cache))
        self.scene.frame_set(self.first_frame)
        _tag_as_edited([*self.cache_owners, *self.zone_geometry])

    def _empty_rigid_body_cache(self, cache: PointCache) -> None:
        """Blender empties this cache only on the step to its second frame. That adds no frame past its end."""
        _tag_as_edited(present(present(self.scene.rigidbody_world).collection).all_objects)
        last_frame = cache.frame_end
        cache.frame_end = cache.frame_start
        self.scene.frame_set(cache.frame_start)
        self.scene.frame_set(cache.frame_start + 1)
        cache.frame_end = last_frame


@contextmanager
def simulations_protected(
    scene: bpy.types.Scene, simulated_objects: list[Object], visibility: Visibility, *, rerun_rigid_bodies: bool
) -> Iterator[Simulations]:
    """Lock the caches that cannot be played again as they are, and record the state of the other simulations.

    A locked simulation shows what its cache holds. With `rerun_rigid_bodies` the rigid bodies are never locked.
    """
    visible = list(filter(visibility.in_viewport, simulated_objects))
    hidden = [obj for obj in simulated_objects if not visibility.in_viewport(obj)]
    cache_owners = list(filter(_unbaked_caches, visible))
    caches = {cache: _state_of(cache) for obj in visible for cache in _unbaked_caches(obj)}
    world = scene.rigidbody_world
    rigid_body_cache = None
    if world and world.enabled and world.collection and not world.point_cache.is_baked:
        rigid_body_cache = world.point_cache
        caches[rigid_body_cache] = _state_of(rigid_body_cache)
    zone_owners = list(filter(_has_simulation_zone, visible))
    zone_geometry = {obj: _geometry_digest(obj, bpy.context.evaluated_depsgraph_get()) for obj in zone_owners}

    with ExitStack() as locks:
        for obj in hidden:  # Blender may not play these, though an export enables them
            for cache in _unbaked_caches(obj):
                _lock(cache, locks)
        for cache, state in list(caches.items()):
            is_unrepeatable = state.frame_count > 1 and (state.is_outdated or cache.is_frame_skip)
            if is_unrepeatable and not (rerun_rigid_bodies and cache == rigid_body_cache):
                _lock(cache, locks)
                del caches[cache]
        last_zone_frame = _last_zone_frame(zone_owners, scene, list(caches)) if zone_owners else scene.frame_start
        yield Simulations(scene, caches, cache_owners, rigid_body_cache, zone_geometry, last_zone_frame)


def is_simulated(obj: Object) -> bool:
    return bool(obj.rigid_body) or any(_point_caches(obj)) or _has_simulation_zone(obj)


def _unbaked_caches(obj: Object) -> list[PointCache]:
    return [cache for cache in _point_caches(obj) if not cache.is_baked]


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
    for tree in trees:  # grows by the nested groups
        for node in tree.nodes:
            if node.type == "SIMULATION_OUTPUT":
                return True
            group = getattr(node, "node_tree", None)
            if group and group not in trees:
                trees.append(group)
    return False


def _state_of(cache: PointCache) -> _CacheState:
    """Blender gives a cache's frame count only in the text that it shows to the user, such as "1,050 frames".

    The words are translated. But in every language the count is the first number, and commas group its digits.
    """
    number = re.search(r"\d+", cache.info.replace(",", ""))
    return _CacheState(int(number[0]) if number else 0, cache.is_outdated)


def _tag_as_edited(objects: Iterable[Object]) -> None:
    for obj in objects:
        obj.update_tag(refresh={"OBJECT", "DATA"})
    compat.current_view_layer().update()


def _lock(cache: PointCache, undo: ExitStack) -> None:
    """Mark a cache as baked until `undo` closes, so that nothing changes it."""
    _set_baked(cache, baked=True)
    undo.callback(_set_baked, cache, baked=False)


def _set_baked(cache: PointCache, *, baked: bool) -> None:
    """Both operators change only the flag, and keep the cached frames."""
    with bpy.context.temp_override(point_cache=cache):
        if baked:
            bpy.ops.ptcache.bake_from_cache()
        else:
            bpy.ops.ptcache.free_bake()


def _geometry_digest(obj: Object, depsgraph: bpy.types.Depsgraph) -> bytes:
    """Enough of an object's evaluated geometry and instances to tell two states of a simulation apart."""
    evaluated = obj.evaluated_get(depsgraph)
    arrays = [np.array(evaluated.bound_box)]
    if isinstance(evaluated.data, bpy.types.Mesh):
        arrays.append(compat.read_attribute(evaluated.data, "position", "FLOAT_VECTOR"))
    for instance in depsgraph.object_instances:
        if instance.parent and instance.parent.original == obj:
            arrays += [np.array(instance.matrix_world), np.array(present(instance.object).bound_box)]
    return b"".join(array.tobytes() for array in arrays)


def _last_zone_frame(objects: list[Object], scene: bpy.types.Scene, point_caches: list[PointCache]) -> int:
    """How far the objects' simulation zones have been played, which Blender does not tell.

    Another scene reads their caches without adding to them, and repeats the last cached frame from there on.
    """
    with handlers_paused(), ExitStack() as cleanup:
        for cache in point_caches:
            _lock(cache, cleanup)
        probe = bpy.data.scenes.new("Probe")
        cleanup.callback(bpy.data.scenes.remove, probe)
        probe.frame_start = scene.frame_start
        probe.frame_end = scene.frame_end
        for obj in objects:
            probe.collection.objects.link(obj)

        def geometry_at(frame: int) -> list[bytes]:
            probe.frame_set(frame)
            return [_geometry_digest(obj, present(probe.view_layers[0].depsgraph)) for obj in objects]

        final_geometry = geometry_at(scene.frame_end)
        frames = range(scene.frame_start, scene.frame_end)
        return frames.start + bisect_left(frames, x=True, key=lambda frame: geometry_at(frame) == final_geometry)
