"""Which nodes and morphs each take can move, and the samples of their motion."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from bpy.types import ID, Constraint, Object, ShapeKey

from ....model.types import Array
from ...animation.dependencies import constraints_of, has_drivers, has_frame_handlers
from ...animation.find_takes import ModelAnimation
from ...animation.player import TakePlayer
from ...animation.takes import Take
from ...common.compat import armature_data
from ..nodes import NodeMap, NodeSource
from .instance_motion import MovableInstances
from .sample_frames import SampleFrames, is_too_long

TARGETLESS_CONSTRAINTS = ("LIMIT_LOCATION", "LIMIT_ROTATION", "LIMIT_SCALE", "MAINTAIN_VOLUME")
LIMIT_SWITCHES = [f"use_{end}_{axis}" for end in ("min", "max") for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class AnimatedNodes:
    """The nodes and morphs that one take can move. Anything else that moves while it plays is no part of it."""

    timing: SampleFrames
    nodes: dict[Object, list[int]]  # for each object its own node, then the nodes of its bones
    morph_keys: dict[int, list[ShapeKey]]  # by node
    instances: list[int]  # the nodes of instances and of their bones
    followed_instances: set[int]  # the scattered instances that get tracks of their own
    reach: set[ID]  # the data-blocks that its samples depend on; takes that share none can play at once

    @property
    def take(self) -> Take:
        return self.timing.take

    def shape_keys(self) -> list[ShapeKey]:
        return [key for keys in self.morph_keys.values() for key in keys]


@dataclass(frozen=True)
class Samples:
    """The values of animated nodes at each of their take's sample frames."""

    animated: AnimatedNodes
    matrices: Iterable[tuple[int, Array]]  # each node, with its matrices (frames, 4, 4) to its parent
    weights: dict[ShapeKey, Array]  # (frames, 1)


def find_animated_nodes(
    nodes: NodeMap,
    morph_keys: dict[int, list[ShapeKey]],
    followers: set[Object],
    instances: MovableInstances,
    player: TakePlayer,
    *,
    max_frames: int,
) -> list[AnimatedNodes]:
    """An entry for each of the player's takes. A take longer than `max_frames` gets sparse sample frames."""
    nodes_by_object: dict[Object, list[int]] = {}
    for index, source in enumerate(nodes.sources):
        nodes_by_object.setdefault(source.obj, []).append(index)
    morph_nodes: dict[ID, list[int]] = {}
    for index in morph_keys:
        morph_nodes.setdefault(nodes.source_of(index).obj, []).append(index)

    entries = []
    for take in player.takes:
        affected = player.affected_blocks(take)
        owners = {*take.actions, *player.owners_at_start(take)}
        own_followers = nodes_by_object.keys() & affected if has_frame_handlers() else followers & affected
        objects = sorted(own_followers | (nodes_by_object.keys() & owners), key=nodes.object_nodes.__getitem__)
        own_nodes = {obj: nodes_by_object[obj] for obj in objects}
        morphing = sorted(index for obj in morph_nodes.keys() & affected for index in morph_nodes[obj])
        own_keys = {index: morph_keys[index] for index in morphing}
        own_instances = instances.moved_by(affected)

        # A parent's motion does not change its children's own transforms, but at a scale of 0 they cannot be read.
        keys_scale = any(path.endswith("scale") for _, path in take.fcurves)
        reach = affected if own_followers or own_keys or own_instances or keys_scale else owners
        timing = SampleFrames(take, nodes.scene.fps, sparse=is_too_long(take, max_frames))
        entries.append(AnimatedNodes(timing, own_nodes, own_keys, own_instances, instances.followed, reach))
    return entries


def find_followers(nodes: NodeMap, animation: ModelAnimation) -> set[Object]:
    """The objects that can move against their parent node, or whose bones can move, without an action of their own."""
    return {obj for obj, index in nodes.object_nodes.items() if _is_follower(obj, nodes.parent_of(index), animation)}


def active_constraints(obj: Object) -> list[Constraint]:
    """The object's own constraints, except those that are off, lack their target or limit nothing."""

    def has_effect(constraint: Constraint) -> bool:
        if constraint.type in ("LIMIT_LOCATION", "LIMIT_SCALE"):
            return any(getattr(constraint, name) for name in LIMIT_SWITCHES)
        return constraint.is_valid or getattr(constraint, "target", obj) is not None

    return [each for each in obj.constraints if each.enabled and each.influence > 0 and has_effect(each)]


def _is_follower(obj: Object, model_parent: NodeSource | None, animation: ModelAnimation) -> bool:
    if obj.parent and not _is_fixed_to(obj, obj.parent, model_parent):
        return True
    has_animated_bones = bool(obj.pose and getattr(obj.data, "animation_data", None))  # such as in Inherit Rotation
    return bool(obj.rigid_body or has_drivers(obj) or has_animated_bones or _is_constrained_by_others(obj, animation))


def _is_constrained_by_others(obj: Object, animation: ModelAnimation) -> bool:
    """Whether constraints may read more than the object's own transform, such as a target or its place in the world."""
    constraints = constraints_of(obj)
    if not constraints:
        return False
    has_bone_constraints = len(constraints) > len(obj.constraints)
    if has_bone_constraints or any(path.startswith("constraints") for path in animation.keyed_paths(obj)):
        return True
    active = active_constraints(obj)
    return any(each.type not in TARGETLESS_CONSTRAINTS or each.owner_space != "LOCAL" for each in active)


def _is_fixed_to(obj: Object, parent: Object, model_parent: NodeSource | None) -> bool:
    if obj.parent_type == "BONE" and model_parent == NodeSource(parent, obj.parent_bone):
        return not armature_data(parent).bones[obj.parent_bone].use_relative_parent
    can_be_a_path = parent.type == "CURVE"
    return obj.parent_type in ("OBJECT", "ARMATURE") and model_parent == NodeSource(parent) and not can_be_a_path
