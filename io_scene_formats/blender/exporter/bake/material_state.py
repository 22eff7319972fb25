"""The animated values of a material in the exported pose, copied so that it can be baked in the restored scene."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import ID, NodeSocket, Object, ShaderNodeGroup, ShaderNodeTexCoord, ShaderNodeTree

from ....model.material import Role
from ....model.types import Array
from ...animation.animated_id import Pose
from ...animation.dependencies import animation_of
from ...animation.properties import AnimatedProperty
from ...animation.takes import actions_of
from ...common.compat import present
from ...shader.factors import multiplied
from ...shader.sockets import value_of
from ..material.analysis import MaterialAnalysis
from .content_keys import ContentKeys
from .emission_tree import COLOR_CHANNELS

# Returns the data paths that the export's clips animate on an owner. Its actions are unassigned during the export.
KeyedPaths = Callable[[ID], Collection[str]]


class UnbakedFactors(NamedTuple):
    """The animated constants that multiply a channel. They stay out of the bake, so that clips can change them."""

    paths: list[str]  # of their sockets in the material's node tree
    product: Array


@dataclass(frozen=True)
class MaterialState:
    analysis: MaterialAnalysis
    values: dict[ID, Pose]  # the keyed and driven properties of the material and of its node trees
    object_matrices: dict[Object, Array]  # of the objects that its Texture Coordinate nodes refer to
    unbaked_factors: dict[str, UnbakedFactors]  # by channel
    is_opaque: bool
    key: bytes  # equal for materials that bake alike, whatever their names

    @property
    def label(self) -> str:
        return f"Baking {self.analysis.block.name}"


def read_material_state(
    analysis: MaterialAnalysis, keyed_paths: KeyedPaths, keys: ContentKeys, *, keeps_factors: bool
) -> MaterialState:
    """`keeps_factors` is whether the file can animate materials."""
    trees = node_trees(analysis.block)
    coordinate_nodes = [node for tree in trees for node in tree.nodes if isinstance(node, ShaderNodeTexCoord)]
    factors = {}
    for channel in analysis.shading.products if keeps_factors else ():
        if sockets := _animated_factors(analysis, channel):
            product = multiplied([value_of(socket) for socket in sockets])
            factors[channel] = UnbakedFactors([socket.path_from_id() for socket in sockets], product)
    has_no_alpha = all(socket.constant() == 1 for socket in analysis.shading.inputs["opacity"])
    is_opaque = has_no_alpha and analysis.material.opacity == 1
    return MaterialState(
        analysis=analysis,
        values={owner: _animated_values(owner, keyed_paths) for owner in (analysis.block, *trees)},
        object_matrices={node.object: np.array(node.object.matrix_world) for node in coordinate_nodes if node.object},
        unbaked_factors=factors,
        is_opaque=is_opaque,
        key=keys.of(analysis.block, factors, is_opaque, keeps_texture(analysis)),
    )


def keeps_texture(analysis: MaterialAnalysis) -> bool:
    """Games find and swap a material's texture, so a texture that is baked only for its mapping stays a texture."""
    return Role.BASE_COLOR in analysis.textures and "base_color" not in analysis.shading.inexact


def node_trees(block: bpy.types.Material | bpy.types.World) -> list[ShaderNodeTree]:
    """The block's own tree, then those of its node groups at any depth."""
    trees = [present(block.node_tree)]
    for tree in trees:  # grows by the nested groups
        for node in tree.nodes:
            if isinstance(node, ShaderNodeGroup) and node.node_tree and node.node_tree not in trees:
                trees.append(node.node_tree)
    return trees


def apply_values(copy: ID, values: Pose) -> None:
    """Give the copy of a material or node tree these values in place of its animation."""
    copy.animation_data_clear()
    for path, value in values.items():
        AnimatedProperty(copy, path).set(value)


def _animated_values(owner: ID, keyed_paths: KeyedPaths) -> Pose:
    """The current values of the properties that the owner's actions or drivers change."""
    animation = animation_of(owner)
    if animation is None:
        return {}
    fcurves = [fcurve for action in actions_of(animation) for fcurve in action.fcurves()]
    values = {}
    for path in (*keyed_paths(owner), *(fcurve.data_path for fcurve in (*fcurves, *animation.drivers))):
        with suppress(ValueError):  # such as the path of a node that was deleted
            values[path] = AnimatedProperty(owner, path).get()
    return values


def _animated_factors(analysis: MaterialAnalysis, channel: str) -> list[NodeSocket]:
    """The constants that multiply a channel, if they may be animated and can be kept out of its bake."""
    tree = present(analysis.block.node_tree)
    product = analysis.shading.products.get(channel)
    if product is None or tree.animation_data is None or product.inverted or product.cutoff:
        return []
    if analysis.shading.mixed or analysis.shading.recolored:
        return []
    for socket in product.constants:
        feeds_several = socket.is_output and len(present(socket.links)) > 1
        is_color_as_number = socket.type != "VALUE" and channel not in COLOR_CHANNELS  # only its brightness counts
        if socket.id_data != tree or feeds_several or is_color_as_number or product.threshold is not None:
            return []
    return product.constants
