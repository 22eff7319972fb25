"""The values of a material that depend on the scene's pose, copied so that it can be baked after the pose is gone."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import ID, Object, ShaderNodeGroup, ShaderNodeTexCoord, ShaderNodeTree

from ....model.types import Array
from ...animation.animated_id import Pose
from ...animation.properties import AnimatedProperty
from ...common.compat import present
from ...shader.factors import multiplied
from ...shader.sockets import value_of
from ..material.analysis import MaterialAnalysis
from .animated_inputs import KeyedPaths, animated_factors, animated_paths


class UnbakedFactors(NamedTuple):
    """The animated constants that multiply a channel. They stay out of the bake, so that clips can change them."""

    paths: list[str]  # of their sockets in the material's node tree
    product: Array


@dataclass(frozen=True)
class MaterialState:
    values: dict[ID, Pose]  # the keyed and driven properties of the material and of its node trees
    object_matrices: dict[Object, Array]  # of the objects that its Texture Coordinate nodes refer to
    unbaked_factors: dict[str, UnbakedFactors]  # by channel
    is_opaque: bool


def read_material_state(analysis: MaterialAnalysis, keyed_paths: KeyedPaths, *, keeps_factors: bool) -> MaterialState:
    """`keeps_factors` is whether the file can animate materials."""
    trees = node_trees(analysis.block)
    coordinate_nodes = [node for tree in trees for node in tree.nodes if isinstance(node, ShaderNodeTexCoord)]
    factors = {}
    for channel in analysis.shading.products if keeps_factors else ():
        if sockets := animated_factors(analysis, channel):
            product = multiplied([value_of(socket) for socket in sockets])
            factors[channel] = UnbakedFactors([socket.path_from_id() for socket in sockets], product)
    has_no_alpha = all(socket.constant() == 1 for socket in analysis.shading.inputs["opacity"])
    return MaterialState(
        values={owner: _animated_values(owner, keyed_paths) for owner in (analysis.block, *trees)},
        object_matrices={node.object: np.array(node.object.matrix_world) for node in coordinate_nodes if node.object},
        unbaked_factors=factors,
        is_opaque=has_no_alpha and analysis.material.opacity == 1,
    )


def node_trees(material: bpy.types.Material) -> list[ShaderNodeTree]:
    """The material's own tree, then those of its node groups at any depth."""
    trees = [present(material.node_tree)]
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
    values = {}
    for path in animated_paths(owner, keyed_paths):
        with suppress(ValueError):  # such as the path of a node that was deleted
            values[path] = AnimatedProperty(owner, path).get()
    return values
