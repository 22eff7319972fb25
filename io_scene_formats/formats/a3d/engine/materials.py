"""The engine's materials, which are only texture slots. A slot names a map, and the map names an image."""

from ....model.material import Role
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

NO_ID = -1  # files use it as well as null for "none"
LIGHTMAP_GAIN = 2**2.2  # the engine doubles a light map's sRGB values
NEUTRAL_LIGHTMAP = [128, 128, 128, 255]  # a light map of this colour shows the diffuse map unchanged, without lights
