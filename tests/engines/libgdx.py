"""libGDX 1.13's default shader, on a G3DJ file. It lights the vertices, in sRGB numbers with no gamma step."""

import json

import numpy as np

from .renderer import cosine, sampled, to_srgb, unit

EXTENSION = ".g3dj"


def shader(path, *, ambient=0.0, suns=()):
    """`ambient` and `suns`, pairs of a color and the direction to the sun, are the game's Environment."""
    materials = {material["id"]: material for material in json.loads(path.read_text("utf-8"))["materials"]}

    def shade(fragments):
        material = materials[fragments.material.name]
        diffuse = _input(path, material, "diffuse", fragments)
        if fragments.colors is not None:
            colors = np.dstack([to_srgb(fragments.colors[..., :3]), fragments.colors[..., 3]])
            diffuse *= fragments.interpolated(colors)

        normals = fragments.corner_normals
        light = np.zeros_like(normals) + ambient
        highlight = np.zeros_like(normals)
        for color, to_light in suns:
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
