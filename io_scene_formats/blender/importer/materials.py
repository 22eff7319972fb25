"""Creating Blender's materials and images from the model's."""

import os
from dataclasses import replace
from pathlib import Path

import bpy

from ...formats.files.names import URL, base_name
from ...formats.images.paths import folder_of
from ...geometry.names import truncated
from ...model.material import Image, Material, Role
from ...model.scene import Scene
from ...model.types import Values
from ..common import color_space, compat, paths, stored
from .new_data import NewData
from .shader_tree import NUMBER_ROLES, ShaderBuilder

LONGEST_PATH = 1000  # bytes
# The roles whose images hold no colors.
DATA_ROLES = (Role.NORMAL, Role.BUMP, *NUMBER_ROLES)


def add_materials(
    scene: Scene, new_data: NewData, image_folder: Path, *, pack_images: bool = False
) -> dict[Material, bpy.types.Material]:
    """Blender's material for each of the scene's. A missing image gets a path in `image_folder`."""
    loader = _ImageLoader(new_data, image_folder, pack=pack_images)
    animated_channels = _animated_channels(scene)
    spare_materials = set(scene.spare_materials)
    blender_materials = {}
    for material in scene.materials():
        is_spare = material in spare_materials
        blender_material = new_data.new_material(material.name)
        blender_material.use_fake_user = is_spare
        converted = _in_working_space(material)
        _apply_settings(blender_material, converted)
        compat.enable_nodes(blender_material)
        tree = compat.present(blender_material.node_tree)
        images = {
            role: loader.get(texture.image, is_data=role in DATA_ROLES) for role, texture in material.textures.items()
        }
        ShaderBuilder(tree, converted, animated_channels.get(material, set()), images).build()
        unused = _unused_alpha_values(material)
        stored.describe(
            blender_material, material.name, material.properties, material.extras, spare=is_spare, unused=unused
        )
        blender_materials[material] = blender_material
    return blender_materials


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


def _apply_settings(blender_material: bpy.types.Material, material: Material) -> None:
    """Set what is outside the node tree: the viewport display, culling and blending."""
    alpha = material.opacity if material.blended else 1
    blender_material.diffuse_color = (*material.base_color, alpha)
    blender_material.metallic = material.metallic
    blender_material.roughness = material.roughness
    blender_material.specular_intensity = material.specular
    blender_material.use_backface_culling = not material.double_sided
    has_image_alpha = material.uses_image_alpha and Role.BASE_COLOR in material.textures
    has_alpha_texture = has_image_alpha or Role.OPACITY in material.textures
    is_cut_out = material.opacity == 1 and has_alpha_texture
    is_see_through = material.additive or (material.blended and not is_cut_out)
    blender_material.surface_render_method = "BLENDED" if is_see_through else "DITHERED"


def _unused_alpha_values(material: Material) -> Values:
    """An opaque material's opacity and alpha cutoff, which its node tree cannot hold, unless they are the defaults."""
    unused: Values = {}
    if material.blended:
        return unused
    if material.opacity != Material.opacity:
        unused["opacity"] = material.opacity
    if material.alpha_cutoff is not None:
        unused["alpha_cutoff"] = material.alpha_cutoff
    return unused


class _ImageLoader:
    """Loads an image from its file, packs it from its bytes, or makes a placeholder for a missing one.

    Each image is created at most twice: as color and as non-color data.
    """

    def __init__(self, new_data: NewData, folder: Path, *, pack: bool) -> None:
        self._pack = pack
        self._new_data = new_data
        self._folder = folder  # for the paths of missing images
        self._loaded: dict[tuple[Image, bool], bpy.types.Image] = {}

    def get(self, image: Image, *, is_data: bool) -> bpy.types.Image:
        if (image, is_data) not in self._loaded:
            blender_image = self._load(image)
            paths.remember_folder(blender_image, folder_of(image))
            if is_data:
                compat.present(blender_image.colorspace_settings).is_data = True
            elif not image.path.lower().endswith((".exr", ".hdr")):  # no engine knows another color space
                color_space.set_srgb(blender_image)
            blender_image.alpha_mode = "CHANNEL_PACKED"  # or Blender darkens the colors by an unused alpha
            self._loaded[image, is_data] = blender_image
        return self._loaded[image, is_data]

    def _load(self, image: Image) -> bpy.types.Image:
        if image.source and os.access(image.source, os.R_OK):
            blender_image = self._new_data.load_image(image.source)
            if self._pack:
                blender_image.pack()
            return blender_image
        file_name = base_name(image.path)
        blender_image = self._new_data.new_image(file_name)
        if image.data is not None:
            blender_image.pack(data=image.data, data_len=len(image.data))
        local_path = file_name if URL.match(image.path) else image.path.replace("\\", "/")
        blender_image.source = "FILE"
        blender_image.filepath_raw = truncated(str(self._folder / local_path), max_bytes=LONGEST_PATH)
        return blender_image
