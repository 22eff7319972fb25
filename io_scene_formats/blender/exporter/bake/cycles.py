"""Running Cycles on temporary copies in a temporary scene. All are removed again, also after an error."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import bpy
import numpy as np
from bpy.types import Material, Object, Scene, ShaderNodeGroup, ShaderNodeTexCoord, ShaderNodeTree
from mathutils import Matrix

from ....model.progress import Steps
from ....model.types import Array, Progress
from ....model.validation import InvalidSceneError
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
from .unsaved_paint import generated_copy, has_unsaved_paint, paint_kept

NAME = "Scene Formats Bake"
BAKE_UVS = "scene_formats_bake"
# The image's alpha before a bake. Where a face lies, Blender replaces it by 1, or by 0 if Cycles did not render there.
BACKGROUND_ALPHA = 0.5
MIN_TEXELS_PER_STEP = 2**18
SOURCE_PIXELS_PER_TEXEL = 16  # Cycles loads about this many pixels of an image in the time that it bakes one texel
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
    source_pixels: int = 0  # of the images that the material reads

    @property
    def texels_per_step(self) -> int:
        """Cycles loads the mesh and the images again for each step, so large ones get longer steps."""
        return max(MIN_TEXELS_PER_STEP, self.source_pixels // SOURCE_PIXELS_PER_TEXEL, 2 * len(self.uvs))

    @property
    def attribute_names(self) -> dict[ObjectQuery, str]:
        """The mesh attributes that hold `object_values` during the bake."""
        return {query: f"{BAKE_UVS}_{number}" for number, query in enumerate(sorted(self.object_values))}


def has_cycles() -> bool:
    return hasattr(compat.current_scene(), "cycles")


@contextmanager
def bake_errors(kind: str, name: str) -> Iterator[None]:
    """Turn a failure into an InvalidSceneError that names what was being baked."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        cause = str(error).strip().removeprefix("Error: ")
        is_allocation = isinstance(error, MemoryError) and (type(error) is not MemoryError or not cause)
        cause = "there is not enough memory" if is_allocation else cause
        raise InvalidSceneError(kind, name, f"baking failed: {cause}") from error


@contextmanager
def temporary_scene() -> Iterator[Scene]:
    with ExitStack() as cleanup:
        scene = temporary(bpy.data.scenes, bpy.data.scenes.new(NAME), cleanup)
        scene.render.engine = "CYCLES"  # type: ignore[assignment]  # the stubs do not know add-ons' engines
        users_scene = compat.current_scene()  # its time is that of image sequences and Scene Time nodes
        scene.frame_current = users_scene.frame_current
        scene.render.fps = users_scene.render.fps
        scene.render.fps_base = users_scene.render.fps_base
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
        data = temporary(bpy.data.meshes, bpy.data.meshes.new(NAME), cleanup)
        obj = new_object(data, target.matrix, cleanup)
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
    scene: Scene,
    obj: Object,
    target: BakeTarget,
    state: MaterialState,
    bake_pass: Pass,
    *,
    channels: Collection[str],
    progress: Progress,
) -> Steps[Array]:
    """One pass of a material, as `bake_pixels` gives it."""
    with ExitStack() as cleanup:
        material, trees = copy_material(state, channels, cleanup)
        emission_tree.keep_one_output(trees[0], bake_pass)
        for tree in trees:
            emission_tree.read_object_values_from_attributes(tree, target.attribute_names)
            emission_tree.replace_shaders(tree, bake_pass, unlit=state.analysis.shading.unlit)
        cast(bpy.types.Mesh, obj.data).materials[0] = material
        pixels = yield from bake_pixels(
            scene,
            obj,
            target.uvs,
            (target.width, target.height),
            trees[:1],
            label=state.label,
            progress=progress,
            texels_per_step=target.texels_per_step,
            type="NORMAL" if bake_pass is Pass.NORMAL else "EMIT",  # the diffuse colour pass comes out 4 % dark
            normal_space="TANGENT",
        )
    return pixels


def bake_pixels(
    scene: Scene,
    obj: Object,
    uvs: Array,
    size: tuple[int, int],
    trees: Collection[ShaderNodeTree],
    *,
    label: str,
    progress: Progress,
    texels_per_step: int,
    **settings: object,
) -> Steps[Array]:
    """The pixels as float32 (height, width, 4), bottom row first. Raises RuntimeError if Cycles does not finish.

    `uvs` are those of the object's corners, `trees` those of its materials, and `settings` go to the bake operator.
    Each step bakes a band of rows, since a running bake cannot be stopped and takes much memory for each texel.
    The bands never depend on the machine's speed, as they affect the rounding.
    """
    width, height = size
    band_height = max(texels_per_step // width, 1)
    pixels = np.empty((height, width, 4), np.float32)
    for number, start in enumerate(range(0, height, band_height)):
        progress(start / height)
        yield label
        band = pixels[start : start + band_height]
        band_uvs = (uvs - (0, start / height)) * (1, height / len(band))
        compat.write_attribute(cast(bpy.types.Mesh, obj.data), BAKE_UVS, "FLOAT2", "CORNER", band_uvs)
        present(scene.cycles).seed = number  # or each band would have the same noise
        with _target_image(trees, width, len(band)) as image:
            _run_bake_operator(scene, obj, settings)
            band[:] = read_floats(image)
        if not band[..., 3].all():  # the operator reports success even after Ctrl-C
            raise RuntimeError("it was cancelled, or Cycles stopped early")
        np.nan_to_num(band, copy=False)
    return pixels


@contextmanager
def _target_image(trees: Collection[ShaderNodeTree], width: int, height: int) -> Iterator[bpy.types.Image]:
    """A new image, which the materials with these trees are baked into."""
    with ExitStack() as cleanup:
        image = bpy.data.images.new(NAME, width, height, alpha=True, float_buffer=True, is_data=True)
        temporary(bpy.data.images, image, cleanup)
        image.generated_color = (0, 0, 0, BACKGROUND_ALPHA)
        for tree in trees:
            node = new_node(tree, "ShaderNodeTexImage", (0, 0), {"image": image, "select": True})
            cleanup.callback(tree.nodes.remove, node)
            tree.nodes.active = node
        yield image


def temporary(blocks: object, block: Block, cleanup: ExitStack) -> Block:
    """Have `cleanup` remove the data-block from `blocks`, its collection in `bpy.data`."""
    cleanup.callback(blocks.remove, block)  # type: ignore[attr-defined]  # the collections share no base class with it
    return block


def new_object(data: bpy.types.Mesh | None, matrix: Array, cleanup: ExitStack) -> Object:
    """The matrix goes into the parent inverse, since an object's own transform cannot hold shear."""
    obj = temporary(bpy.data.objects, bpy.data.objects.new(NAME, data), cleanup)
    obj.parent = temporary(bpy.data.objects, bpy.data.objects.new(NAME, None), cleanup)
    obj.matrix_parent_inverse = Matrix(matrix.tolist())
    return obj


def copy_material(
    state: MaterialState, channels: Collection[str], cleanup: ExitStack
) -> tuple[Material, list[ShaderNodeTree]]:
    """A copy of the material in the exported pose, and its node trees: its own, then copies of its node groups."""
    original = state.analysis.block
    material = temporary(bpy.data.materials, original.copy(), cleanup)
    own_tree, *groups = node_trees(original)
    copies = {own_tree: present(material.node_tree)}
    copies |= {group: temporary(bpy.data.node_groups, group.copy(), cleanup) for group in groups}
    apply_values(material, state.values[original])
    for tree, copy in copies.items():
        apply_values(copy, state.values[tree])
        for node in copy.nodes:
            if isinstance(node, ShaderNodeGroup) and node.node_tree:
                node.node_tree = copies[node.node_tree]
            elif isinstance(node, ShaderNodeTexCoord) and node.object:
                node.object = new_object(None, state.object_matrices[node.object], cleanup)
            elif isinstance(node, bpy.types.ShaderNodeTexImage) and node.image and has_unsaved_paint(node.image):
                node.image = temporary(bpy.data.images, generated_copy(node.image, NAME), cleanup)
    for channel in state.unbaked_factors.keys() & channels:
        for path in state.unbaked_factors[channel].paths:
            socket = copies[own_tree].path_resolve(path)
            socket.default_value = 1.0 if socket.type == "VALUE" else [1.0] * len(socket.default_value)
    material.displacement_method = "BUMP"
    present(material.cycles).emission_sampling = "NONE"  # saves building a light tree from the faces
    return material, list(copies.values())


def _run_bake_operator(scene: Scene, obj: Object, settings: dict[str, Any]) -> None:
    override = bpy.context.temp_override(
        scene=scene,
        view_layer=scene.view_layers[0],
        active_object=obj,
        object=obj,
        selected_objects=[obj],
        selected_editable_objects=[obj],
    )
    with override, paint_kept(), redirect_stdout(io.StringIO()):  # each bake reports that its image should be saved
        bpy.ops.object.bake(
            target="IMAGE_TEXTURES",
            save_mode="INTERNAL",
            uv_layer=BAKE_UVS,
            margin=0,
            use_clear=False,
            use_selected_to_active=False,
            **settings,
        )
