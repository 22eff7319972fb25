"""Blender's materials for the model's: their settings, and what is stored on them."""

import os
from dataclasses import replace
from pathlib import Path

import bpy

from ...formats.files.names import URL, base_name
from ...formats.images.paths import folder_of
from ...geometry.names import clipped
from ...model.material import Image, Material, Role
from ...model.scene import Scene
from ...model.types import Values
from ..common import color_space, compat, paths, stored
from .new_data import NewData
from .shader_tree import NUMBER_ROLES, ShaderBuilder

LONGEST_PATH = 1000  # bytes
# The roles whose images hold no colours.
DATA_ROLES = (Role.NORMAL, Role.BUMP, *NUMBER_ROLES)


def add_materials(scene: Scene, blocks: NewData, image_folder: Path) -> dict[Material, bpy.types.Material]:
    """`image_folder` is where missing images are expected to turn up."""
    loader = _ImageLoader(blocks, image_folder)
    animated_channels = _animated_channels(scene)
    spare_materials = set(scene.spare_materials)
    block_by_material = {}
    for material in scene.materials():
        is_spare = material in spare_materials
        block = blocks.new_material(material.name)
        block.use_fake_user = is_spare
        shown = _in_working_space(material)
        _apply_settings(block, shown)
        compat.enable_nodes(block)
        tree = compat.present(block.node_tree)
        images = {
            role: loader.get(texture.image, is_data=role in DATA_ROLES) for role, texture in material.textures.items()
        }
        ShaderBuilder(tree, shown, animated_channels.get(material, set()), images).build()
        unused = _unused_alpha_values(material)
        stored.describe(block, material.name, material.properties, material.extras, spare=is_spare, unused=unused)
        block_by_material[material] = block
    return block_by_material


def _in_working_space(material: Material) -> Material:
    return replace(
        material,
        base_color=color_space.color_from_model(material.base_color),
        specular_color=color_space.color_from_model(material.specular_color),
        emission=color_space.color_from_model(material.emission),
    )


def _animated_channels(scene: Scene) -> dict[Material, set[str]]:
    channels: dict[Material, set[str]] = {}
    for clip in scene.clips:
        for track in clip.materials:
            channels.setdefault(track.material, set()).add(track.channel)
    return channels


def _apply_settings(block: bpy.types.Material, material: Material) -> None:
    """What lies outside the node tree: the look in the solid view, culling and blending."""
    alpha = material.opacity if material.blended else 1
    block.diffuse_color = (*material.base_color, alpha)
    block.metallic = material.metallic
    block.roughness = material.roughness
    block.specular_intensity = material.specular
    block.use_backface_culling = not material.double_sided
    has_image_alpha = material.uses_image_alpha and Role.BASE_COLOR in material.textures
    has_alpha_texture = has_image_alpha or Role.OPACITY in material.textures
    is_cut_out = material.opacity == 1 and has_alpha_texture
    is_see_through = material.additive or (material.blended and not is_cut_out)
    block.surface_render_method = "BLENDED" if is_see_through else "DITHERED"


def _unused_alpha_values(material: Material) -> Values:
    """The values that have no place in the tree of an opaque material, where they are not the defaults."""
    unused: Values = {}
    if material.blended:
        return unused
    if material.opacity != Material.opacity:
        unused["opacity"] = material.opacity
    if material.alpha_cutoff is not None:
        unused["alpha_cutoff"] = material.alpha_cutoff
    return unused


class _ImageLoader:
    """Makes each image once as colour and once as data, at most."""

    def __init__(self, blocks: NewData, folder: Path) -> None:
        """`folder` is where missing images are expected to turn up."""
        self._blocks = blocks
        self._folder = folder
        self._loaded: dict[tuple[Image, bool], bpy.types.Image] = {}

    def get(self, image: Image, *, is_data: bool) -> bpy.types.Image:
        if (image, is_data) not in self._loaded:
            block = self._load(image)
            paths.remember_folder(block, folder_of(image))
            if is_data:
                compat.present(block.colorspace_settings).is_data = True
            block.alpha_mode = "CHANNEL_PACKED"  # otherwise Blender darkens the colours by an alpha that is not used
            self._loaded[image, is_data] = block
        return self._loaded[image, is_data]

    def _load(self, image: Image) -> bpy.types.Image:
        if image.source and os.access(image.source, os.R_OK):
            return self._blocks.load_image(image.source)
        file_name = base_name(image.path)
        block = self._blocks.new_image(file_name)
        if image.data is not None:
            block.pack(data=image.data, data_len=len(image.data))
        local_path = file_name if URL.match(image.path) else image.path.replace("\\", "/")
        block.source = "FILE"
        block.filepath_raw = clipped(str(self._folder / local_path), most_bytes=LONGEST_PATH)
        return block
