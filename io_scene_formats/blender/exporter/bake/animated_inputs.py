"""Which animated values of a material can be kept out of its bake, and whether any others end up in it."""

from __future__ import annotations

from collections.abc import Callable, Collection

from bpy.types import ID, NodeSocket

from ...animation.dependencies import animation_of
from ...animation.takes import actions_of
from ...common.compat import present
from ...shader.sockets import upstream
from ..material.analysis import MaterialAnalysis
from .emission_tree import COLOR_CHANNELS

# Gives the paths that the export's clips animate on an owner, whose actions are set aside while it runs.
KeyedPaths = Callable[[ID], Collection[str]]


def animated_factors(look: MaterialAnalysis, channel: str) -> list[NodeSocket]:
    """The constants that multiply a channel, if they may be animated and can be kept out of its bake."""
    tree = present(look.block.node_tree)
    product = look.shading.products.get(channel)
    if product is None or tree.animation_data is None or product.inverted or product.cutoff:
        return []
    if look.shading.mixed or look.shading.recolored:
        return []
    for socket in product.constants:
        feeds_several = socket.is_output and len(present(socket.links)) > 1
        is_narrowed = socket.type != "VALUE" and channel not in COLOR_CHANNELS  # only its brightness counts
        if socket.id_data != tree or feeds_several or is_narrowed or product.threshold is not None:
            return []
    return product.constants


def has_frozen_animation(
    look: MaterialAnalysis, channels: Collection[str], keyed_paths: KeyedPaths, *, keeps_factors: bool
) -> bool:
    """Whether an action or a driver changes a node that is baked into these channels."""
    inputs = [place for channel in channels for place in look.shading.inputs.get(channel, ())]
    routes = [place for start in inputs for place in start.route()]
    outputs = upstream(*(place for place in routes if place.from_node))
    holders = [*(place.socket for place in routes), *(place.node for place in outputs)]
    holders += [group for place in outputs for group in place.groups]
    factors = [socket for channel in channels for socket in animated_factors(look, channel) if keeps_factors]
    factor_paths = tuple(socket.path_from_id() for socket in factors)
    for tree in {holder.id_data for holder in holders}:
        paths = [path for path in animated_paths(present(tree), keyed_paths) if not path.startswith(factor_paths)]
        if paths and any(
            path.startswith(holder.path_from_id()) for holder in holders if holder.id_data == tree for path in paths
        ):
            return True
    return False


def animated_paths(tree: ID, keyed_paths: KeyedPaths) -> list[str]:
    """Those that any of a tree's actions or drivers change."""
    animation = animation_of(tree)
    if animation is None:
        return []
    fcurves = [fcurve for use in actions_of(animation) for fcurve in use.fcurves()]
    return [*keyed_paths(tree), *(fcurve.data_path for fcurve in (*fcurves, *animation.drivers))]
