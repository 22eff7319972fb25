"""libGDX 1.13's default shader, on a G3DJ file. It lights the vertices, in sRGB numbers with no gamma step."""

import json

import numpy as np

from ..formats.g3d.files import walk, z_up
from .renderer import cosine, sampled, to_srgb, unit

EXTENSION = ".g3dj"
MAX_SUNS = 2
MAX_POINT_LIGHTS = 5


def _environment(tree):
    """What examples/ExtrasLoader.java makes of the extras: the ambient color, suns and point lights."""
    world = np.array(tree.get("extras", {}).get("ambient", [0.0] * 3))
    suns, points = [], []
    for node, matrix in walk(tree):
        light = node.get("extras", {}).get("light")
        if not light or light.get("hidden"):
            continue
        if light["type"] == "SUN":
            color = to_srgb(world + np.multiply(light["color"], light["intensity"])) - to_srgb(world)
            suns.append((np.minimum(color, 1), z_up(unit(matrix[:3, 2]))))
        else:
            color = np.minimum(to_srgb(world + light["color"]) - to_srgb(world), 1)
            strength = 1 + light["intensity"] * (light.get("range", 16) / np.pi) ** 2
            points.append((color * strength, z_up(matrix[:3, 3])))
    return to_srgb(world), suns[:MAX_SUNS], points[:MAX_POINT_LIGHTS]


def shader(path):
    tree = json.loads(path.read_text("utf-8"))
    materials = {material["id"]: material for material in tree["materials"]}
    ambient, suns, points = _environment(tree)

    def shade(fragments):
        material = materials[fragments.material.name]
        diffuse = _input(path, material, "diffuse", fragments)
        if fragments.colors is not None:
            colors = np.dstack([to_srgb(fragments.colors[..., :3]), fragments.colors[..., 3]])
            diffuse *= fragments.interpolated(colors)

        normals = fragments.corner_normals
        light = np.zeros_like(normals) + ambient
        highlight = np.zeros_like(normals)
        incoming = list(suns)
        for color, position in points:
            offsets = position - fragments.corners
            incoming.append((color / (1 + (offsets**2).sum(-1, keepdims=True)), unit(offsets)))
        for color, to_light in incoming:
            received = color * cosine(normals, to_light)
            halfway = unit(to_light + fragments.to_eye[:, None])
            light += received
            highlight += received * cosine(normals, halfway) ** (material.get("shininess") or 20)

        result = diffuse[:, :3] * fragments.interpolated(light)
        result += _input(path, material, "specular", fragments)[:, :3] * fragments.interpolated(highlight)
        result += _input(path, material, "emissive", fragments)[:, :3]
        opacity = material.get("opacity", 1)
        alpha = 1 if opacity == 1 else diffuse[:, 3] * opacity
        return result, alpha * fragments.front

    return shade


def _input(path, material, name, fragments):
    """RGBA (n, 4): the color times the texture. With neither, diffuse is white and the others are black."""
    texture = next((entry for entry in material.get("textures", ()) if entry["type"] == name.upper()), None)
    default = [1] * 3 if texture or name == "diffuse" else [0] * 3
    values = np.tile([*material.get(name, default)[:3], 1.0], (len(fragments.weights), 1))
    if texture:
        flipped = fragments.uvs[0] * (1, -1) + (0, 1)
        moved = flipped * texture.get("uvScaling", (1, 1)) + texture.get("uvTranslation", (0, 0))
        values *= sampled(path.parent / texture["filename"], moved * (1, -1) + (0, 1))
    return values
