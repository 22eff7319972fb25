"""From the model's materials to `.mat` files. What the format cannot say beside a texture is folded into the image."""

import numpy as np

from ....geometry.colors import to_linear, to_srgb
from ....model.material import SPHERE_MAP, Image, Material, Role, Texture
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import BLACK, WHITE, Color, Values, as_color
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...images.alpha import with_cutoff_applied
from ...images.info import content, probe
from ...images.writer import ImageEdit, ImageWriter
from ..codec import mat
from ..engine import materials
from ..engine.materials import KEPT_TEXTURES, NUMBERS, UNMIRRORED_NORMALS
from ..reader import materials as mat_reader

ROLES = (*materials.COLOR_TEXTURES.values(), *NUMBERS, Role.GLOSSINESS, Role.OPACITY)
DECIMALS = 6  # so that a colour that went to linear and through Blender's 32 bits comes back as it was typed


def write_materials(scene: Scene, output: Output, texture_mode: str) -> dict[Material | None, str]:
    """Add a `.mat` file for each material in use, and return their names."""
    report = output.report
    images = ImageWriter(output, materials.DEMANDS, texture_mode)
    of_parts = (node.material(part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts)
    in_use = [material for material in dict.fromkeys(of_parts) if material]
    warn_of_material_losses(in_use, "DGL3", roles=ROLES, lacks=[], report=report)
    files: dict[Material | None, str] = {None: materials.NO_MATERIAL}
    all_values = []
    for material in in_use:
        _warn_of_colors_from_first_release(material, report)
        values = _values(with_cutoff_applied(material), images, report)
        all_values.append(values)
        stem = (material.name or "material").replace("__default__", "default")  # that name means no material
        files[material] = output.add(f"{stem}.mat", mat.unparse(values))
    for name in materials.images_of_two_kinds(all_values):  # only where no images are written
        report.warn("The DGL engine crashes on an image that is both a colour and a number map; copy textures", name)
    return files


def image_size(image: Image) -> tuple[int, int]:
    info = probe(content(image))
    if not info.kind and image.pixels:
        height, width = image.pixels().shape[:2]
        return width, height
    return info.width, info.height


def _warn_of_colors_from_first_release(material: Material, report: Report) -> None:
    """Whether such a colour has been edited since cannot be told, so it is written as Blender shows it."""
    extras = material.extras.get("dgl3")
    if extras is None or materials.READ_AS_SRGB in extras:
        return
    if any(value not in (0, 1) for value in (*material.base_color, *material.specular_color, *material.emission)):
        report.warn(
            "Version 1.0 imported colours too light, and they were written so; import the DGL3 file again",
            material.name,
        )


def _on_screen(color: Color) -> list[float]:
    return to_srgb(color).round(DECIMALS).tolist()


def _values(material: Material, images: ImageWriter, report: Report) -> Values:
    properties = materials.tidied(material.properties, material.name, report)
    opacity = material.opacity if material.blended else 1.0
    values: Values = {
        "name": material.name,
        "diffuseColor": [*_on_screen(material.base_color), opacity],
        "specularColor": [*_on_screen(material.specular_color), 1.0],
        "emissionColor": [*_on_screen(material.emission), 1.0],
    }
    values |= _diffuse_texture_values(material, opacity, images)
    values |= _normal_texture_values(material, images)
    if Role.EMISSION in material.textures:
        values |= _emission_texture_values(material, images)
    elif max(values["emissionColor"][:3]) > 0 and materials.has_shaders(properties):
        values |= _emission_swatch_values(material.emission, images)
    values |= _number_values(material, images)
    for key in KEPT_TEXTURES:
        texture = material.textures.get(f"dgl3.{key}")
        if texture:
            values[key] = images.add(texture.image, key)
    for key, attribute in materials.SWITCHES.items():
        if getattr(material, attribute):
            values[key] = 1
    for key, value in properties.items():
        if mat.storable(key, value) and key not in (*materials.TEXTURE_KEYS, *materials.SWITCHES):
            values.setdefault(key, value)
        else:
            report.note("Material properties that a .mat file cannot hold were left out", key)
    return values


def _replaced_values(material: Material) -> Values:
    """The numbers and colours that textures replaced when the material was read, as the file had them."""
    return material.extras.get("dgl3", {})


def _diffuse_texture_values(material: Material, opacity: float, images: ImageWriter) -> Values:
    shows_image_alpha = material.blended and material.uses_image_alpha
    edit = ImageEdit(tint=material.base_color, opacity=opacity, opaque=not shows_image_alpha)
    file_name = images.base_color(material, edit)
    if not file_name:
        return {}
    values: Values = {"diffuseTexture": file_name}
    replaced = _replaced_values(material)
    if "diffuseColor" in replaced:
        values["diffuseColor"] = replaced["diffuseColor"]
    texture = material.textures.get(Role.BASE_COLOR)
    if texture and texture.uv_set == SPHERE_MAP:
        values["matcap"] = 1
    return values


def _normal_texture_values(material: Material, images: ImageWriter) -> Values:
    edit = ImageEdit(opaque=not _has_height_map(material))
    values: Values = {}
    for key, role in (("normalTexture", Role.NORMAL), (UNMIRRORED_NORMALS, f"dgl3.{UNMIRRORED_NORMALS}")):
        if role in material.textures:
            values[key] = images.add(material.textures[role].image, Role.NORMAL, edit)
    return values


def _has_height_map(material: Material) -> bool:
    texture = material.textures.get(f"dgl3.{UNMIRRORED_NORMALS}") or material.textures.get(Role.NORMAL)
    return texture is not None and materials.is_height_map(material.extras, mat_reader.file_name(texture.image))


def _emission_texture_values(material: Material, images: ImageWriter) -> Values:
    """The engine multiplies the texture's sRGB numbers by the colour's alpha, and never by its red, green and blue."""
    strength = max(material.emission)
    tint = as_color([value / strength for value in material.emission]) if strength > 0 else WHITE
    replaced_color = _replaced_values(material).get("emissionColor", BLACK)
    return {
        "emissionColor": [*replaced_color[:3], max(_on_screen(material.emission))],
        "emissionTexture": images.add(material.textures[Role.EMISSION].image, Role.EMISSION, ImageEdit(tint=tint)),
    }


def _emission_swatch_values(emission: Color, images: ImageWriter) -> Values:
    """The engine's shaders emit only from a texture. What is too bright for one goes into the strength."""
    color = _on_screen(emission)
    strength = max(*color, 1.0)
    swatch_color = as_color(to_linear(np.divide(color, strength)))
    return {"emissionColor": [*color, strength], "emissionTexture": images.solid_image(swatch_color)}


def _number_values(material: Material, images: ImageWriter) -> Values:
    textures: dict[str, Texture] = {role: material.textures[role] for role in NUMBERS if role in material.textures}
    glossy = Role.GLOSSINESS in material.textures and Role.ROUGHNESS not in textures
    if glossy:
        textures[Role.ROUGHNESS] = material.textures[Role.GLOSSINESS]
    pbr_texture = material.textures.get("dgl3.pbrTexture")
    common_size = _common_size([texture.image for texture in textures.values()])
    values: Values = {}
    for role, setting in NUMBERS.items():
        texture = textures.get(role)
        number = float(getattr(material, role))
        if not texture:
            values[setting.key] = number
            continue
        invert = glossy and role == Role.ROUGHNESS
        edit = ImageEdit(channel=texture.channel, factor=1.0 if invert else number, invert=invert)
        as_in_pbr_texture = edit == ImageEdit(channel=setting.pbr_channel)
        if not (pbr_texture and pbr_texture.image is texture.image and as_in_pbr_texture):
            sized_edit = edit._replace(size=common_size)
            values[setting.texture_key] = images.add(texture.image, role, sized_edit, apart="grey")
        replaced_number = _replaced_values(material).get(setting.key)
        if replaced_number is not None:
            values[setting.key] = replaced_number
    return values


def _common_size(number_maps: list[Image]) -> tuple[int, int] | None:
    """The engine merges these images pixel by pixel, so they need one size. None if they have that."""
    if len(set(number_maps)) < 2:
        return None
    sizes = {image_size(image) for image in number_maps}
    return max(sizes) if len(sizes) > 1 else None
