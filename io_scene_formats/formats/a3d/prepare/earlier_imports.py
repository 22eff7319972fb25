"""The step that lets what release 1.1 imported into a .blend file go back with its numbers.

That release stored nothing about a light's record or a material's maps, but it showed them as they were in the file.
"""

import math
import os
from dataclasses import replace

import numpy as np

from ....geometry.colors import to_srgb
from ....geometry.lighting import power_of
from ....geometry.steps.remap import replace_materials
from ....model.material import Material, Role
from ....model.scene import Light, LightKind, Scene
from ...images.paths import SOLID_IMAGE_NAME
from .. import extras
from ..engine.lights import is_usable, record_numbers
from ..engine.materials import MAP_SLOTS


def add_missing_extras(scene: Scene) -> None:
    """Give the lights and materials that still look as 1.1 imported them the extras that an import stores now."""
    files = [of_file for of_file in scene.extras_by_file(extras.KEY) if "has_originals" not in of_file]
    names = {name for of_file in files for name in of_file.get("node_order", ())}
    nodes = [node for node in scene.nodes if node.name in names]
    for node in nodes:
        if node.light and _is_light_as_imported(node.light):
            color, intensity = record_numbers(node.light)
            originals = extras.LightExtras(color=color, intensity=intensity, shown=power_of(node.light).tolist())
            node.light = replace(node.light, extras=extras.as_extras(extras.light_extras(node.light) | originals))

    materials = {material for node in nodes for material in node.materials if material}
    imported = set(filter(_is_material_as_imported, materials))
    replace_materials(scene, lambda material: _with_maps(material) if material in imported else material)


def _is_light_as_imported(light: Light) -> bool:
    """A file's color has 8 bits, and its lamp a range. Only for a sun above 1 does a change of power show."""
    imported = extras.light_extras(light)
    levels = to_srgb(light.color) * 255
    if "shown" in imported or not is_usable(light.intensity) or not np.allclose(levels, levels.round(), atol=0.01):
        return False
    if light.kind != LightKind.SUN:
        return light.range is not None
    return math.isclose(max(light.intensity, 1), imported.get("intensity", 1), rel_tol=1e-5)


def _is_material_as_imported(material: Material) -> bool:
    """An import names a material after its diffuse image, and leaves the highlight's settings at their defaults."""
    maps = {role: texture for role, texture in material.textures.items() if role in MAP_SLOTS.values()}
    default_highlight = extras.highlight_values(Material("", unlit=material.unlit, textures=maps))
    is_edited = not np.allclose(extras.highlight_values(material), default_highlight)
    if is_edited or "maps" in extras.material_extras(material):
        return False
    diffuse = extras.map_names(material).get(Role.BASE_COLOR)
    if diffuse is None:
        return SOLID_IMAGE_NAME.fullmatch(f"{material.name}.png") is not None
    return material.name == os.path.splitext(diffuse)[0]


def _with_maps(material: Material) -> Material:
    maps = {str(Role.BASE_COLOR): f"{material.name}.png"} | extras.map_names(material)
    originals = extras.MaterialExtras(maps=maps, highlight=extras.highlight_values(material))
    return replace(material, extras=material.extras | extras.as_extras(extras.material_extras(material) | originals))
