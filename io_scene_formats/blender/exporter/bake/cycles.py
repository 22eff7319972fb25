"""Running Cycles on temporary copies in a temporary scene. All are removed again, also after an error."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import TypeVar, cast

import bpy
import numpy as np
from bpy.types import Material, Object, Scene, ShaderNodeGroup, ShaderNodeTexCoord, ShaderNodeTree
from mathutils import Matrix

from ....formats.images.bands import bands
from ....model.types import Array
from ...common import compat
from ...common.compat import present
from ...common.pixels import read_floats
from ...shader.dependencies import ObjectQuery
from ...shader.tree_builder import new_node
from . import emission_tree
from .emission_tree import Pass
from .material_state import MaterialState, apply_values, node_trees
from .meshes import Attribute, MeshArrays, fill_object
from .object_info import Rgba

NAME = "Scene Formats Bake"
BAKE_UVS = "scene_formats_bake"
# The image's alpha before a bake. Where a face lies, Blender replaces it by 1, or by 0 if Cycles did not render there.
BACKGROUND_ALPHA = 0.5
Block = TypeVar("Block", bound=bpy.types.ID)


@dataclass(frozen=True)
class BakeTarget:
    """The mesh to bake on, and the size of the image."""

    arrays: MeshArrays
    uvs: Array  # the position of each corner in the image
    width: int
    height: int
    matrix: Array = field(default_factory=lambda: np.eye(4))
    object_values: Mapping[ObjectQuery, Array | Rgba] = field(default_factory=dict)  # one colour, or one for each face

    @property
    def attribute_names(self) -> dict[ObjectQuery, str]:
        """The mesh attributes that hold `object_values` during the bake."""
        return {query: f"{BAKE_UVS}_{number}" for number, query in enumerate(sorted(self.object_values))}


def has_cycles() -> bool:
    return hasattr(compat.current_scene(), "cycles")


@contextmanager
def temporary_scene() -> Iterator[Scene]:
    with ExitStack() as cleanup:
        scene = _temporary(bpy.data.scenes, bpy.data.scenes.new(NAME), cleanup)
        scene.render.engine = "CYCLES"  # type: ignore[assignment]  # the stubs do not know add-ons' engines
        scene.frame_current = compat.current_scene().frame_current  # for image sequences
        cycles = present(scene.cycles)
        cycles.device = "CPU"  # so that the bytes do not depend on the graphics card
        cycles.samples = 1
        cycles.use_adaptive_sampling = False
        cycles.use_denoising = False
        cycles.sample_clamp_direct = 0
        yield scene


@contextmanager
def temporary_object(scene: Scene, target: BakeTarget) -> Iterator[Object]:
    with ExitStack() as cleanup:
        data = _temporary(bpy.data.meshes, bpy.data.meshes.new(NAME), cleanup)
        obj = _new_object(data, target.matrix, cleanup)
        face_count = len(target.arrays.first_corners)
        attributes = {BAKE_UVS: Attribute("FLOAT2", "CORNER", target.uvs)}
        for query, name in target.attribute_names.items():
            attributes[name] = Attribute(
                "FLOAT_COLOR", "FACE", np.broadcast_to(target.object_values[query], (face_count, 4))
            )
        fill_object(obj, target.arrays, attributes)
        data.uv_layers.active = data.uv_layers[BAKE_UVS]
        if not target.arrays.default_uv_name:  # or the material would use the bake's UVs as the default map
            compat.write_attribute(data, NAME, "FLOAT2", "CORNER", np.zeros_like(target.uvs))
            data.uv_layers[NAME].active_render = True
        data.materials.append(None)
        present(scene.collection).objects.link(obj)
        yield obj


def render_pass(
    scene: Scene, obj: Object, target: BakeTarget, state: MaterialState, bake_pass: Pass, *, channels: Collection[str]
) -> Array:
    """The pixels as float32 (height, width, 4), bottom row first. Raises RuntimeError if Cycles does not finish."""
    with ExitStack() as cleanup:
        material, trees = _copy_material(state, channels, cleanup)
        emission_tree.keep_one_output(trees[0], bake_pass)
        for tree in trees:
            emission_tree.read_object_values_from_attributes(tree, target.attribute_names)
            emission_tree.replace_shaders(tree, bake_pass, unlit=state.analysis.shading.unlit)
        cast(bpy.types.Mesh, obj.data).materials[0] = material

        image = bpy.data.images.new(NAME, target.width, target.height, alpha=True, float_buffer=True, is_data=True)
        _temporary(bpy.data.images, image, cleanup)
        image.generated_color = (0, 0, 0, BACKGROUND_ALPHA)
        trees[0].nodes.active = new_node(trees[0], "ShaderNodeTexImage", (0, 0), {"image": image, "select": True})
        _run_bake_operator(scene, obj, bake_pass)
        pixels = read_floats(image)
    if not pixels[..., 3].all():  # the operator reports success even after Ctrl-C
        raise RuntimeError("it was cancelled, or Cycles stopped early")
    for rows in bands(target.height, target.width):
        np.nan_to_num(pixels[rows], copy=False)
    return pixels


def _temporary(blocks: object, block: Block, cleanup: ExitStack) -> Block:
    """Have `cleanup` remove the data-block from `blocks`, its collection in `bpy.data`."""
    cleanup.callback(blocks.remove, block)  # type: ignore[attr-defined]  # the collections share no base class with it
    return block


def _new_object(data: bpy.types.Mesh | None, matrix: Array, cleanup: ExitStack) -> Object:
    """The matrix goes into the parent inverse, since an object's own transform cannot hold shear."""
    obj = _temporary(bpy.data.objects, bpy.data.objects.new(NAME, data), cleanup)
    obj.parent = _temporary(bpy.data.objects, bpy.data.objects.new(NAME, None), cleanup)
    obj.matrix_parent_inverse = Matrix(matrix.tolist())
    return obj


def _copy_material(
    state: MaterialState, channels: Collection[str], cleanup: ExitStack
) -> tuple[Material, list[ShaderNodeTree]]:
    """A copy of the material in the exported pose, and its node trees: its own, then copies of its node groups."""
    original = state.analysis.block
    material = _temporary(bpy.data.materials, original.copy(), cleanup)
    own_tree, *groups = node_trees(original)
    copies = {own_tree: present(material.node_tree)}
    copies |= {group: _temporary(bpy.data.node_groups, group.copy(), cleanup) for group in groups}
    apply_values(material, state.values[original])
    for tree, copy in copies.items():
        apply_values(copy, state.values[tree])
        for node in copy.nodes:
            if isinstance(node, ShaderNodeGroup) and node.node_tree:
                node.node_tree = copies[node.node_tree]
            elif isinstance(node, ShaderNodeTexCoord) and node.object:
                node.object = _new_object(None, state.object_matrices[node.object], cleanup)
    for channel in state.unbaked_factors.keys() & channels:
        for path in state.unbaked_factors[channel].paths:
            socket = copies[own_tree].path_resolve(path)
            socket.default_value = 1.0 if socket.type == "VALUE" else [1.0] * len(socket.default_value)
    material.displacement_method = "BUMP"
    present(material.cycles).emission_sampling = "NONE"  # saves building a light tree from the faces
    return material, list(copies.values())


def _run_bake_operator(scene: Scene, obj: Object, bake_pass: Pass) -> None:
    override = bpy.context.temp_override(
        scene=scene,
        view_layer=scene.view_layers[0],
        active_object=obj,
        object=obj,
        selected_objects=[obj],
        selected_editable_objects=[obj],
    )
    with override, redirect_stdout(io.StringIO()):  # each bake reports that its image should be saved
        bpy.ops.object.bake(
            type="NORMAL" if bake_pass is Pass.NORMAL else "EMIT",  # the diffuse colour pass comes out 4 % dark
            normal_space="TANGENT",
            target="IMAGE_TEXTURES",
            save_mode="INTERNAL",
            uv_layer=BAKE_UVS,
            margin=0,
            use_clear=False,
            use_selected_to_active=False,
        )
