"""Which data-blocks are animated, and which others they can move, according to the references between them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cached_property

import bpy
from bpy.types import ID, AnimData, FCurve, Object

from ..common.compat import present

# These refer to all their contents, but are not moved by them.
CONTAINERS = (bpy.types.Scene, bpy.types.WindowManager, bpy.types.Screen, bpy.types.WorkSpace)
CONSTRAINT_TARGETS = ("target", "pole_target", "space_object")
PHYSICS_MODIFIERS = ("CLOTH", "SOFT_BODY", "COLLISION", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM")
FRAME_PROPERTIES = ("frame_current", "frame_float")  # how the paths of the scene's frame begin


class Dependencies:
    """The references between all data-blocks. Listing them is slow, so it is done once, on first use."""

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
    def _used_blocks(self) -> dict[ID, set[ID]]:
        used: dict[ID, set[ID]] = {}
        for block, users in self.users.items():
            for user in users:
                used.setdefault(user, set()).add(block)
        return used

    @cached_property
    def _moved_blocks(self) -> dict[ID, set[ID]]:
        """A material moves its users only through drivers. Any driver may read the scene without referring to it."""
        moved = dict(self.users)
        for material in bpy.data.materials:
            moved[material] = {user for user in moved[material] if has_drivers(user)}
        for scene in bpy.data.scenes:
            moved[scene] = set(filter(has_drivers, self.users))
        return moved

    def upstream(self, blocks: Iterable[ID]) -> set[ID]:
        """The blocks, and all that they depend on."""
        return _reachable(blocks, self._used_blocks)

    def downstream(self, blocks: Iterable[ID]) -> set[ID]:
        """The blocks, and all that may move with them."""
        return _reachable(blocks, self._moved_blocks)

    def targets(self, block: ID) -> set[ID]:
        """The other blocks that a block's constraints and drivers read."""
        if block not in self._targets:
            self._targets[block] = (_constraint_targets(block) | _driver_targets(block)) - {block}
        return self._targets[block]


def animation_of(block: ID) -> AnimData | None:
    return getattr(block, "animation_data", None)


def animated_blocks() -> dict[ID, AnimData]:
    """Every data-block of the file that has animation data, embedded node trees included."""
    blocks: list[ID] = []
    for member in bpy.data.bl_rna.properties:
        if member.type == "COLLECTION" and member.identifier != "all_ids":
            collection = getattr(bpy.data, member.identifier)
            if collection and hasattr(collection[0], "animation_data"):
                blocks += collection
    blocks += [block.node_tree for block in blocks if getattr(block, "node_tree", None)]  # type: ignore[attr-defined]
    return {block: animation for block in blocks if (animation := animation_of(block))}


def has_frame_handlers() -> bool:
    """A script that runs with each frame can move anything."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def has_drivers(block: ID) -> bool:
    animation = animation_of(block)
    return bool(animation and animation.drivers)


def active_drivers(block: ID) -> list[FCurve]:
    animation = animation_of(block)
    return [fcurve for fcurve in animation.drivers if not fcurve.mute] if animation else []


def reads_frame(fcurve: FCurve) -> bool:
    """Whether a driver reads the scene's frame, in its expression or through a variable."""
    driver = present(fcurve.driver)
    names = set(re.findall(r"\w+", driver.expression)) - set(driver.variables.keys())
    if driver.type == "SCRIPTED" and any(name == "frame" or name.startswith(FRAME_PROPERTIES) for name in names):
        return True
    targets = [target for variable in driver.variables for target in variable.targets]
    return any(target.data_path.startswith(FRAME_PROPERTIES) for target in targets)


def is_active_body(obj: Object) -> bool:
    return obj.rigid_body is not None and obj.rigid_body.type == "ACTIVE"


def takes_part_in_physics(obj: Object) -> bool:
    """Whether an object may be simulated, or may act on a simulation, which needs no reference between the two."""
    if obj.rigid_body or obj.rigid_body_constraint or (obj.field and obj.field.type != "NONE"):
        return True
    return any(modifier.type in PHYSICS_MODIFIERS or getattr(modifier, "bakes", None) for modifier in obj.modifiers)


def constraints_of(block: ID) -> list[bpy.types.Constraint]:
    """The constraints of an object and of its bones."""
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
    animation = animation_of(block)
    drivers = [present(fcurve.driver) for fcurve in animation.drivers] if animation else []
    variables = [variable for driver in drivers for variable in driver.variables]
    return {target.id for variable in variables for target in variable.targets if target.id}


def _reachable(starts: Iterable[ID], edges: Mapping[ID, set[ID]]) -> set[ID]:
    reached = set(starts)
    pending = list(reached)
    while pending:
        further = edges.get(pending.pop(), set()) - reached
        reached |= further
        pending += further
    return reached
