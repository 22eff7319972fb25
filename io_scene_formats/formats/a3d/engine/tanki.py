"""The images that Tanki Online takes, and what it concludes from an object's name, in any letter case."""

import re
from collections.abc import Collection

from ....model.material import Role
from ....model.scene import ROOT, Scene
from ...images.requirements import ImageRequirements

IMAGE_REQUIREMENTS = ImageRequirements(("png", "jpeg", "webp"))
TEXTURE_ROLES = (Role.BASE_COLOR, Role.EMISSION)  # the textures that end up in a material's one image
COLLISION_BOX_NAME = re.compile(r"boundbox|box[0-9]+", re.IGNORECASE)
TANK_ROOT_NAMES = ("hull", "turret")
BODY_TEXTURE = "lightmap.webp"  # the base colour, despite its name
TRACKS_TEXTURE = "tracks.webp"
WHEELS_TEXTURE = "wheels.webp"
GAME_TEXTURES = (BODY_TEXTURE, TRACKS_TEXTURE, WHEELS_TEXTURE)


def collision_boxes(scene: Scene, version: int) -> set[int]:
    """The nodes that a tank collides with. In a map's props (version 2), `Box01` is an ordinary mesh."""
    is_tank = version == 3 or any(node.parent == ROOT and node.name.lower() in TANK_ROOT_NAMES for node in scene.nodes)
    if not is_tank:
        return set()
    return {index for index, node in enumerate(scene.nodes) if node.mesh and COLLISION_BOX_NAME.fullmatch(node.name)}


def game_texture(object_name: str, available: Collection[str]) -> str:
    """The image that the game gives an object, or "". `available` names the game textures beside the model."""
    name = object_name.lower()
    if COLLISION_BOX_NAME.fullmatch(name):
        return ""
    if name in ("ltrack", "rtrack") and TRACKS_TEXTURE in available:
        return TRACKS_TEXTURE
    if name.startswith(("lwheel", "rwheel")) and WHEELS_TEXTURE in available:
        return WHEELS_TEXTURE
    return BODY_TEXTURE if BODY_TEXTURE in available else ""
