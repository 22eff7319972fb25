"""The engine's materials, which are only texture slots. A slot names a map, and the map names an image."""

from ....model.material import Material, Role
from ...images.requirements import ImageRequirements
from ..options import MAX_TEXTURE_SIDE

# The application loads the images, so the model opens without them.
IMAGE_REQUIREMENTS = ImageRequirements(
    ("png", "jpeg", "gif"), power_of_two=True, largest_side=MAX_TEXTURE_SIDE, required=False
)

# The fields of a material and of a cube map, each with its key in the model's `Material.textures`.
MAP_SLOTS = {
    "diffuseMapId": Role.BASE_COLOR,
    "glossinessMapId": Role.GLOSSINESS,
    "lightMapId": Role.LIGHTMAP,
    "normalMapId": Role.NORMAL,
    "opacityMapId": Role.OPACITY,
    "specularMapId": Role.SPECULAR_COLOR,
}
CUBE_FACES = {f"{face}Id": f"a3d.cube.{face}" for face in ("top", "back", "bottom", "front", "left", "right")}
# The roles of the textures that end up in one of the slots, the most important first.
TEXTURE_ROLES = (Role.BASE_COLOR, Role.EMISSION, *MAP_SLOTS.values(), Role.ROUGHNESS, Role.SPECULAR)

# An export's specular map that follows from the roughness alone has this in its name. An import keeps it without
# showing it, since Blender's highlight falls with roughness by itself.
FROM_ROUGHNESS = "_from_roughness"
UNSHOWN_SPECULAR = "a3d.specular"  # its key in `Material.textures`

NO_ID = -1  # files use it as well as null for "none"
LIGHTMAP_GAIN = 2**2.2  # the engine doubles a light map's sRGB values
NEUTRAL_LIGHTMAP = [128, 128, 128, 255]  # a light map of this colour shows the diffuse map unchanged, without lights
SELF_LIT_SHARE = 0.9  # the share of a material's brightness that must be emission for it to count as self-lit


def has_emission(material: Material) -> bool:
    return max(material.emission) > 0 and not material.unlit


def is_self_lit(material: Material) -> bool:
    """Whether the material is unlit, or so nearly all emission that lights hardly change it."""
    if not has_emission(material):
        return material.unlit
    emission = max(material.emission)
    base = max(material.base_color)
    emission_texture = material.textures.get(Role.EMISSION)
    if emission_texture is not None and emission_texture != material.textures.get(Role.BASE_COLOR):
        return base <= 1 - SELF_LIT_SHARE
    return emission >= SELF_LIT_SHARE * (emission + base) or min(material.emission) >= 1
