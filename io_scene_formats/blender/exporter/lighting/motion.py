"""Which objects and instances stand still, and so get baked light and cast baked shadows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from bpy.types import ArmatureModifier, Object

from ....geometry import hierarchy
from ...animation.dependencies import is_active_body
from ...animation.takes import actions_of
from ...common.a3d_settings import sprite_constraint
from ..context import ExportContext
from ..nodes import NodeMap


class Placement(NamedTuple):
    """Identifies an object or an instance, both in the model and in Blender's scene."""

    path: tuple[Object, ...]  # the object, or an instancer and an object of each nested collection
    persistent_id: tuple[int, ...] = ()


def placements_of(nodes: NodeMap) -> dict[int, Placement]:
    """By node, without bones."""
    placements = {index: Placement((obj,)) for obj, index in nodes.object_nodes.items()}
    for index, source in nodes.instance_sources.items():
        if source.bone is None:
            placements[index] = Placement(source.path, source.persistent_id)
    return placements


def motion_test(nodes: NodeMap, context: ExportContext) -> Callable[[Placement], bool]:
    """A function that tells whether something moves in the file or in Blender. The file may lack its clips."""
    scene = nodes.scene
    moving_nodes = hierarchy.moving_nodes(scene)
    moving_nodes.update(
        index for index, node in enumerate(scene.nodes) if node.skin or (node.mesh and node.mesh.morphs)
    )
    moving_in_file = {placement for index, placement in placements_of(nodes).items() if index in moving_nodes}
    keyed = {owner for owner, animation in context.snapshot.animation.owners.items() if actions_of(animation)}

    @cache
    def is_animated(obj: Object) -> bool:
        if getattr(obj.data, "shape_keys", None) in keyed:
            return True
        return any(each in keyed or sprite_constraint(each) or is_active_body(each) for each in _with_movers(obj))

    return lambda placement: placement in moving_in_file or any(map(is_animated, placement.path))


def _with_movers(obj: Object) -> list[Object]:
    """The object, its parent, its armatures and its constraints' targets, and theirs in turn."""
    found = [obj]
    for each in found:  # grows by their movers
        targets = [getattr(constraint, "target", None) for constraint in each.constraints if constraint.enabled]
        armatures = [modifier.object for modifier in each.modifiers if isinstance(modifier, ArmatureModifier)]
        found += [mover for mover in (each.parent, *targets, *armatures) if mover and mover not in found]
    return found
