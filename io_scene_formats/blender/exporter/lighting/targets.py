"""The temporary materials and objects that light is baked and denoised on."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from typing import cast

import bpy
import numpy as np
from bpy.types import Material, Node, NodeSocket, Object, Scene, ShaderNodeTree

from ....model.types import Array
from ...common import compat
from ...common.compat import present
from ...shader.tree_builder import NodeTreeBuilder, Source, set_input
from ..bake.cycles import NAME, BakeTarget, temporary, temporary_object
from ..bake.meshes import Attribute, MeshArrays

UV_MAP = "Atlas"
RAY_VISIBILITY = ("visible_diffuse", "visible_glossy", "visible_transmission", "visible_shadow")


@dataclass(frozen=True)
class TemporaryMaterial:
    block: Material
    tree: ShaderNodeTree
    shader: Node  # the node that feeds the output

    def feed(self, shader_input: str, source: Source) -> None:
        set_input(self.tree, self.shader.inputs[shader_input], source)


def new_material(shader_kind: str, cleanup: ExitStack) -> TemporaryMaterial:
    block = temporary(bpy.data.materials, bpy.data.materials.new(NAME), cleanup)
    compat.enable_nodes(block)
    tree = present(block.node_tree)
    tree.nodes.clear()
    builder = NodeTreeBuilder(tree)
    shader = builder.add(shader_kind, column=0)
    builder.feed(builder.add("OutputMaterial", column=0).inputs["Surface"], shader.outputs[0])
    return TemporaryMaterial(block, tree, shader)


def image_output(tree: ShaderNodeTree, values: Array, cleanup: ExitStack) -> NodeSocket:
    """The output of a new node that gives the values (height, width, 3) unfiltered, by the default UV map."""
    height, width = values.shape[:2]
    image = bpy.data.images.new(NAME, width, height, float_buffer=True, is_data=True)
    temporary(bpy.data.images, image, cleanup)
    rgba = np.ones((height, width, 4), np.float32)
    rgba[..., :3] = values
    image.pixels.foreach_set(rgba.ravel())  # type: ignore[attr-defined]  # the stubs say float
    return NodeTreeBuilder(tree).add("TexImage", column=0, image=image, interpolation="Closest").outputs["Color"]


def add_target(scene: Scene, arrays: MeshArrays, uvs: Array, material: TemporaryMaterial, cleanup: ExitStack) -> Object:
    """An object to bake on, which no ray hits. `uvs` are also its default UV map."""
    arrays.attributes[UV_MAP] = Attribute("FLOAT2", "CORNER", uvs)
    arrays.default_uv_name = UV_MAP
    obj = cleanup.enter_context(temporary_object(scene, BakeTarget(arrays, uvs, 0, 0)))
    cast(bpy.types.Mesh, obj.data).materials[0] = material.block
    for name in RAY_VISIBILITY:
        setattr(obj, name, False)
    return obj
