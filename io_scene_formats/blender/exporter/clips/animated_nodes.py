"""Which nodes and morphs each take can move, and the samples of their motion."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from bpy.types import Object, ShapeKey

from ....model.types import Array
from ...animation.dependencies import constraints_of, has_drivers, has_frame_handlers
from ...animation.player import TakePlayer
from ...animation.takes import Take
from ...common.compat import armature_data
from ..nodes import NodeMap, NodeSource
from .sample_frames import SampleFrames, is_too_long


@dataclass(frozen=True, eq=False)
class AnimatedNodes:
    """The nodes and morphs that one take can move. Anything else that moves while it plays is no part of it."""

    timing: SampleFrames
    nodes: dict[Object, list[int]]  # for each object its own node, then the nodes of its bones
    morph_keys: dict[int, list[ShapeKey]]  # by node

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
    nodes: NodeMap, morph_keys: dict[int, list[ShapeKey]], followers: set[Object], player: TakePlayer, max_frames: int
) -> list[AnimatedNodes]:
    """An entry for each of the player's takes. A take longer than `max_frames` gets sparse sample frames."""
    object_nodes = nodes.object_nodes
    nodes_by_object: dict[Object, list[int]] = {}
    for index, source in enumerate(nodes.sources):
        nodes_by_object.setdefault(source.obj, []).append(index)

    def moves_against_parent(obj: Object) -> bool:
        return obj in followers or bool(obj.animation_data) or has_frame_handlers()

    entries = []
    for take in player.takes:
        objects = [obj for obj in player.affected_blocks(take) if isinstance(obj, Object) and obj in object_nodes]
        objects.sort(key=object_nodes.__getitem__)
        timing = SampleFrames(take, nodes.scene.fps, sparse=is_too_long(take, max_frames))
        own_nodes = {obj: nodes_by_object[obj] for obj in objects if moves_against_parent(obj)}
        own_keys = {index: morph_keys[index] for obj in objects if (index := object_nodes[obj]) in morph_keys}
        entries.append(AnimatedNodes(timing, own_nodes, own_keys))
    return entries


def find_followers(nodes: NodeMap) -> set[Object]:
    """The objects that can move against their parent node, or whose bones can move, without an action of their own."""
    return {obj for obj, index in nodes.object_nodes.items() if _is_follower(obj, nodes.parent_of(index))}


def _is_follower(obj: Object, model_parent: NodeSource | None) -> bool:
    if obj.parent and not _is_fixed_to(obj, obj.parent, model_parent):
        return True
    has_animated_bones = bool(obj.pose and getattr(obj.data, "animation_data", None))  # such as in Inherit Rotation
    return bool(obj.rigid_body or has_drivers(obj) or has_animated_bones or constraints_of(obj))


def _is_fixed_to(obj: Object, parent: Object, model_parent: NodeSource | None) -> bool:
    if obj.parent_type == "BONE" and model_parent == NodeSource(parent, obj.parent_bone):
        return not armature_data(parent).bones[obj.parent_bone].use_relative_parent
    can_be_a_path = parent.type == "CURVE"
    return obj.parent_type in ("OBJECT", "ARMATURE") and model_parent == NodeSource(parent) and not can_be_a_path
