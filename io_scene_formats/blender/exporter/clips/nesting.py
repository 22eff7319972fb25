"""Seeing the takes of objects that hang from one another, all at once.

Each would need the scene to itself, since its parent's take moves it too. In a chain that costs time with the square of
its length. But what Blender shows of a rigid child against its parent is the same whatever the parent does.
"""

from __future__ import annotations

import numpy as np
from bpy.types import ID, Object

from ....model.types import Array
from ...animation.player import Player
from ...animation.takes import Take
from ..nodes import NodeMap
from . import plain_motion

MOST_STRETCH = 30  # dividing by a matrix that squashes more would magnify its rounding errors


class Nesting:
    """Make this while the still pose shows."""

    def __init__(self, outline: NodeMap, player: Player, instancers: set[Object]) -> None:
        self.owners: dict[Take, Object] = {}  # of the takes that rigidly move one object, whose parent others move
        self._still_worlds: dict[Object, Array] = {}
        movers = {take: player.movers(take) for take in player.takes if not take.is_scene}
        moved = set().union(*movers.values())
        children = [obj for obj in outline.object_nodes if obj.parent in moved and obj not in instancers]
        if not children or plain_motion.has_frame_handlers():
            return
        parents: dict[ID, Object] = {obj: obj.parent for obj in children if obj.parent and _is_rigid(obj, outline)}
        for take, own_movers in movers.items():
            [owner, *other_owners] = take.actions
            if other_owners or not isinstance(owner, Object) or owner not in parents:
                continue
            carried = (obj for obj in own_movers - {owner} if isinstance(obj, Object))
            if parents[owner] not in own_movers and all(parents.get(obj) in own_movers for obj in carried):
                self.owners[take] = owner
                self._still_worlds |= {obj: _world(obj) for obj in (owner, parents[owner])}

    def rounds(self) -> list[list[Take]]:
        """Each owner plays one take at a time."""
        rounds: dict[int, list[Take]] = {}
        takes_done = dict.fromkeys(self.owners.values(), 0)
        for take, owner in self.owners.items():
            rounds.setdefault(takes_done[owner], []).append(take)
            takes_done[owner] += 1
        return list(rounds.values())

    def displacement(self, take: Take) -> Array | None:
        """How a playing take alone would have moved its objects from the still pose; None if that cannot be told."""
        owner = self.owners[take]
        assert owner.parent
        parent_world = _world(owner.parent)
        still_parent_world = self._still_worlds[owner.parent]
        still_world = self._still_worlds[owner]
        divisors = np.array([parent_world, still_parent_world, still_world])
        if not np.isfinite(divisors).all():
            return None
        scales = np.linalg.svd(divisors[:, :3, :3], compute_uv=False)
        if any(each.max() >= MOST_STRETCH * each.min() for each in (scales[:2], scales[2])):  # the parent's, its own
            return None
        inverse_parent, inverse_still = np.linalg.inv(divisors[::2])
        return np.asarray(still_parent_world @ inverse_parent @ _world(owner) @ inverse_still)


def _is_rigid(obj: Object, outline: NodeMap) -> bool:
    model_parent = outline.parent_of(outline.object_nodes[obj])
    return obj.parent_type == "OBJECT" and not obj.pose and not plain_motion.may_follow_others(obj, model_parent)


def _world(obj: Object) -> Array:
    return np.array(obj.matrix_world, float)
