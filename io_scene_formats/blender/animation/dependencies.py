"""What can move what, going by the references between Blender's data-blocks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import bpy
from bpy.types import ID, Object

# These refer to everything in them, and pass no motion on.
CONTAINERS = (bpy.types.Scene, bpy.types.WindowManager, bpy.types.Screen, bpy.types.WorkSpace)
CONSTRAINT_TARGETS = ("target", "pole_target", "space_object")


class Dependencies:
    """Blender is asked only once, and only if there is a question."""

    def __init__(self) -> None:
        self._targets: dict[ID, set[ID]] = {}

    @cached_property
    def users(self) -> dict[ID, set[ID]]:
        """The blocks that refer to each block."""
        users = {}
        for block, block_users in bpy.data.user_map().items():
            users[block] = {user for user in block_users if not isinstance(user, CONTAINERS)}
            if tree := getattr(block, "node_tree", None):  # Blender counts an embedded tree as part of its owner
                users[tree] = {block}
        return users

    @cached_property
    def _used(self) -> dict[ID, set[ID]]:
        used: dict[ID, set[ID]] = {}
        for block, users in self.users.items():
            for user in users:
                used.setdefault(user, set()).add(block)
        return used

    @cached_property
    def _moved(self) -> dict[ID, set[ID]]:
        """A material moves nothing by being worn. Any driver may read the scene, without referring to it."""
        moved = dict(self.users)
        for material in bpy.data.materials:
            moved[material] = {user for user in moved[material] if has_drivers(user)}
        for scene in bpy.data.scenes:
            moved[scene] = set(filter(has_drivers, self.users))
        return moved

    def upstream(self, blocks: Iterable[ID]) -> set[ID]:
        """The blocks, and all that they depend on."""
        return _reachable(blocks, self._used)

    def downstream(self, blocks: Iterable[ID]) -> set[ID]:
        """The blocks, and all that may move with them."""
        return _reachable(blocks, self._moved)

    def targets(self, block: ID) -> set[ID]:
        """The other blocks that a block's constraints and drivers read."""
        if block not in self._targets:
            self._targets[block] = (_constraint_targets(block) | _driver_targets(block)) - {block}
        return self._targets[block]


def has_drivers(block: ID) -> bool:
    animation = getattr(block, "animation_data", None)
    return bool(animation and animation.drivers)


def constraints_of(block: ID) -> list[bpy.types.Constraint]:
    """Those of an object and of its bones."""
    if not isinstance(block, Object):
        return []
    bones = block.pose.bones if block.pose else ()
    return [*block.constraints, *(constraint for bone in bones for constraint in bone.constraints)]


def _constraint_targets(block: ID) -> set[ID]:
    targets = []
    for constraint in constraints_of(block):
        targets += [getattr(constraint, name, None) for name in CONSTRAINT_TARGETS]
        targets += [entry.target for entry in getattr(constraint, "targets", ())]
    return {target for target in targets if target}


def _driver_targets(block: ID) -> set[ID]:
    animation = getattr(block, "animation_data", None)
    variables = [variable for fcurve in animation.drivers for variable in fcurve.driver.variables] if animation else []
    return {target.id for variable in variables for target in variable.targets if target.id}


def _reachable(starts: Iterable[ID], edges: Mapping[ID, set[ID]]) -> set[ID]:
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        further = edges.get(waiting.pop(), set()) - reached
        reached |= further
        waiting += further
    return reached
