"""What Tanki Online reads from an object's name, whatever its letter case."""

import re
from collections.abc import Collection

from ....model.scene import ROOT, Scene

COLLISION_BOX = re.compile(r"boundbox|box[0-9]+", re.IGNORECASE)
TANK_ROOTS = ("hull", "turret")
BODY = "lightmap.webp"  # the base colour, despite its name
TRACKS = "tracks.webp"
WHEELS = "wheels.webp"
GAME_TEXTURES = (BODY, TRACKS, WHEELS)


def collision_boxes(scene: Scene, version: int) -> set[int]:
    """Version 2 is for maps, where `Box01` is just what a modelling program called a crate."""
    is_tank = version == 3 or any(node.parent == ROOT and node.name.lower() in TANK_ROOTS for node in scene.nodes)
    if not is_tank:
        return set()
    return {index for index, node in enumerate(scene.nodes) if node.mesh and COLLISION_BOX.fullmatch(node.name)}


def game_texture(object_name: str, available: Collection[str]) -> str:
    """The image that the game gives an object, of those that lie beside the model, or ""."""
    name = object_name.lower()
    if COLLISION_BOX.fullmatch(name):
        return ""
    if name in ("ltrack", "rtrack") and TRACKS in available:
        return TRACKS
    if name.startswith(("lwheel", "rwheel")) and WHEELS in available:
        return WHEELS
    return BODY if BODY in available else ""
