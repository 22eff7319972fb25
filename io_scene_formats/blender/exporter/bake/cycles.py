"""Running Cycles in a scene of its own, on copies, all of which are removed again whatever happens."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar, cast

import bpy
import numpy as np
from mathutils import Matrix

from ....formats.images.bands import bands
from ....model.types import Array
from ...common import compat
from ...common.compat import present
from ...common.pixels import read_floats
from ...shader.dependencies import ObjectQuery
from ..material.analysis import MaterialAnalysis
from . import emission_tree
from .emission_tree import Pass
from .material_state import MaterialState, apply_values, node_trees
from .meshes import Attribute, Surface, fill_object

NAME = "Scene Formats Bake"
BAKE_UVS = "scene_formats_bake"
# The image's alpha before a bake. Where a face lies, Blender replaces it by 1, or by 0 if Cycles did not render there.
BACKGROUND_ALPHA = 0.5
Block = TypeVar("Block", bound=bpy.types.ID)


@dataclass(frozen=True)
class BakeTarget:
    """What is baked on."""

    surface: Surface
    uvs: Array  # for each corner, its place in the image
    width: int
    height: int
    matrix: Array = field(default_factory=lambda: np.eye(4))
    answers: dict[ObjectQuery, Array] = field(default_factory=dict)  # one colour, or one for each face


def has_cycles() -> bool:
    return hasattr(compat.current_scene(), "cycles")


class BakeScene(ExitStack):
    """A new scene to bake in. Closing removes it, with all that was added for it."""

    def __init__(self) -> None:
        super().__init__()
        self._scene = self._removing(bpy.data.scenes, bpy.data.scenes.new(NAME))
        self._stand_ins: dict[bpy.types.Object, bpy.types.Object] = {}

    @contextmanager
    def showing(
        self, look: MaterialAnalysis, state: MaterialState, subject: BakeTarget, whitened: list[str]
    ) -> Iterator[Callable[[Pass], Array]]:
        """What renders a pass: as float32 (height, width, 4), bottom row first, with alpha 1 where a face lies.

        `whitened` are the paths of values in the material's tree that are to count as 1.
        """

        def render(bake_pass: Pass) -> Array:
            with ExitStack() as pass_cleanup:
                material, trees = self._copy_material(look.block, state, whitened, pass_cleanup)
                emission_tree.keep_one_output(trees[0], bake_pass)
                for tree in trees:
                    emission_tree.detach_from_scene(tree, names, partial(self._stand_in, state))
                    emission_tree.rewire(tree, bake_pass, unlit=look.shading.unlit)
                return self._bake(obj, material, bake_pass, subject, pass_cleanup)

        self._set_up_scene()
        names = {question: f"{BAKE_UVS}_{number}" for number, question in enumerate(subject.answers)}
        with ExitStack() as cleanup:
            obj = self._add_object(subject, names, cleanup)
            yield render

    def _removing(self, blocks: object, block: Block, cleanup: ExitStack | None = None) -> Block:
        (cleanup or self).callback(blocks.remove, block)  # type: ignore[attr-defined]  # each collection has its own
        return block

    def _set_up_scene(self) -> None:
        self._scene.render.engine = "CYCLES"  # type: ignore[assignment]  # the stubs do not know add-ons' engines
        self._scene.frame_current = compat.current_scene().frame_current  # for image sequences
        cycles = present(self._scene.cycles)
        cycles.device = "CPU"  # so that the bytes do not depend on the graphics card
        cycles.samples = 1
        cycles.use_adaptive_sampling = False
        cycles.use_denoising = False
        cycles.sample_clamp_direct = 0

    def _add_object(self, subject: BakeTarget, names: dict[ObjectQuery, str], cleanup: ExitStack) -> bpy.types.Object:
        data = self._removing(bpy.data.meshes, bpy.data.meshes.new(NAME), cleanup)
        obj = self._removing(bpy.data.objects, bpy.data.objects.new(NAME, data), cleanup)
        face_count = len(subject.surface.first_corners)
        attributes = {BAKE_UVS: Attribute("FLOAT2", "CORNER", subject.uvs)}
        for question, colors in subject.answers.items():
            attributes[names[question]] = Attribute("FLOAT_COLOR", "FACE", np.broadcast_to(colors, (face_count, 4)))
        fill_object(obj, subject.surface, attributes)
        data.uv_layers.active = data.uv_layers[BAKE_UVS]
        if not subject.surface.default_uv_name:  # or the material would take the bake's UVs for the mesh's
            compat.write_attribute(data, NAME, "FLOAT2", "CORNER", np.zeros_like(subject.uvs))
            data.uv_layers[NAME].active_render = True
        data.materials.append(None)
        self._place(obj, subject.matrix, cleanup)
        present(self._scene.collection).objects.link(obj)
        return obj

    def _place(self, obj: bpy.types.Object, matrix: Array, cleanup: ExitStack) -> None:
        """By way of a parent, since an object's own transform cannot hold shear."""
        obj.parent = self._removing(bpy.data.objects, bpy.data.objects.new(NAME, None), cleanup)
        obj.matrix_parent_inverse = Matrix(matrix.tolist())

    def _stand_in(self, state: MaterialState, obj: bpy.types.Object) -> bpy.types.Object:
        """An empty that stands still where the user's object was in the exported pose."""
        if obj not in self._stand_ins:
            self._stand_ins[obj] = self._removing(bpy.data.objects, bpy.data.objects.new(NAME, None))
            self._place(self._stand_ins[obj], state.object_matrices[obj], self)
        return self._stand_ins[obj]

    def _copy(self, blocks: object, cleanup: ExitStack, block: Block) -> Block:
        return self._removing(blocks, block.copy(), cleanup)

    def _copy_material(
        self, original: bpy.types.Material, state: MaterialState, whitened: list[str], cleanup: ExitStack
    ) -> tuple[bpy.types.Material, list[bpy.types.ShaderNodeTree]]:
        """A copy with the state's values, and its node trees: its own, then copies of its node groups."""
        material = self._copy(bpy.data.materials, cleanup, original)
        own_tree, *groups = node_trees(original)
        copies = {own_tree: present(material.node_tree)}
        copies |= {group: self._copy(bpy.data.node_groups, cleanup, group) for group in groups}
        apply_values(material, state.values[original])
        for tree, copy in copies.items():
            apply_values(copy, state.values[tree])
            for node in copy.nodes:
                if isinstance(node, bpy.types.ShaderNodeGroup) and node.node_tree:
                    node.node_tree = copies[node.node_tree]
        for path in whitened:
            socket = copies[own_tree].path_resolve(path)
            socket.default_value = 1.0 if socket.type == "VALUE" else [1.0] * len(socket.default_value)
        material.displacement_method = "BUMP"
        present(material.cycles).emission_sampling = "NONE"  # saves building a tree of lights from the faces
        return material, list(copies.values())

    def _bake(
        self,
        obj: bpy.types.Object,
        material: bpy.types.Material,
        bake_pass: Pass,
        subject: BakeTarget,
        cleanup: ExitStack,
    ) -> Array:
        image = bpy.data.images.new(NAME, subject.width, subject.height, alpha=True, float_buffer=True, is_data=True)
        self._removing(bpy.data.images, image, cleanup)
        image.generated_color = (0, 0, 0, BACKGROUND_ALPHA)
        nodes = present(material.node_tree).nodes
        target = cast(bpy.types.ShaderNodeTexImage, nodes.new("ShaderNodeTexImage"))
        target.image = image
        target.select = True
        nodes.active = target
        cast(bpy.types.Mesh, obj.data).materials[0] = material

        override = bpy.context.temp_override(
            scene=self._scene,
            view_layer=self._scene.view_layers[0],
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
        pixels = read_floats(image)
        if not pixels[..., 3].all():  # the operator reports success even after Ctrl-C
            raise RuntimeError("it was cancelled, or Cycles stopped early")
        for rows in bands(subject.height, subject.width):
            np.nan_to_num(pixels[rows], copy=False)
        return pixels
