"""Alternativa3D 8.32's StandardMaterial, on an A3D file with its own lights, in sRGB numbers with no gamma step.

The game is taken to give each material all its maps, to set `alphaThreshold`, and to set `lightMapChannel` to 1 where
a mesh has two UV sets. A self-lit material, which has a light map of plain mid-grey, gets LightMapMaterial.
"""

from urllib.parse import unquote, urlsplit

import numpy as np

from ..formats.a3d.files import records
from .renderer import cosine, sampled, unit

EXTENSION = ".a3d"
GLOSSINESS = 100
SLOTS = ("diffuse", "opacity", "glossiness", "specular", "light")


def shader(path):
    root = records(path)
    nodes = {record["id"]: record for array in root.values() for record in array if "visible" in record}
    ambient = sum(_color(light) * light["intensity"] for light in root["ambientLights"] if light["visible"])
    lights = [
        (light, _world_matrix(light, nodes))
        for light in (*root["directionalLights"], *root["omniLights"], *root["spotLights"])
        if all(node["visible"] for node in _with_ancestors(light, nodes))
    ]

    def shade(fragments):
        files = _map_files(path, root, fragments)
        maps = {slot: np.ones((len(fragments.weights), 4)) for slot in SLOTS}
        for slot, file in files.items():
            uvs = fragments.uvs[:2][-1] if slot == "light" else fragments.uvs[0]
            maps[slot] = sampled(file, uvs)
            maps[slot][:, :3] *= maps[slot][:, 3:]  # Flash premultiplies bitmaps

        normals = fragments.normals
        total = 2 * maps["light"][:, :3] if "light" in files else np.zeros_like(normals) + ambient
        highlight = np.zeros_like(normals)
        is_self_lit = "light" in files and files["light"].name.endswith("color_808080ff.png")
        for light, matrix in () if is_self_lit else lights:
            color, to_light = _arriving(light, matrix, fragments.positions)
            total += color * cosine(normals, to_light)
            halfway = unit(to_light + fragments.to_eye)
            highlight += color * cosine(normals, halfway) ** (GLOSSINESS * maps["glossiness"][:, :1])

        alpha = maps["opacity"][:, 0] if "opacity" in files else maps["diffuse"][:, 3]
        return maps["diffuse"][:, :3] * total + maps["specular"][:, :3] * highlight, alpha * fragments.front

    return shade


def _map_files(path, root, fragments):
    """The files that the engine requests, by slot. The reader gives a mesh's materials in the order of its surfaces."""
    node = fragments.node
    drawn = [record for array in ("meshes", "skins", "sprites") for record in root[array]]
    sections = [record for record in drawn if node.name in (record["name"], (record["name"] or "").rpartition("#")[0])]
    used_ids = dict.fromkeys(each["materialId"] for record in sections for each in record.get("surfaces", [record]))
    material = root["materials"][list(used_ids)[node.materials.index(fragments.material)]]
    maps = {slot: root["maps"][material[f"{slot}MapId"]] for slot in SLOTS if material[f"{slot}MapId"] is not None}
    urls = {slot: root["images"][entry["imageId"]]["url"] for slot, entry in maps.items()}
    return {slot: path.parent / unquote(urlsplit(url).path) for slot, url in urls.items()}


def _color(light):
    return np.array([light["color"] >> shift & 255 for shift in (16, 8, 0)]) / 255


def _with_ancestors(record, nodes):
    chain = [record]
    while chain[-1]["parentId"] in nodes:
        chain.append(nodes[chain[-1]["parentId"]])
    return chain


def _world_matrix(record, nodes):
    matrix = np.eye(4)
    for node in _with_ancestors(record, nodes):
        if node["transform"] is not None:
            matrix = np.vstack([node["transform"], (0, 0, 0, 1)]) @ matrix
    return matrix


def _arriving(light, matrix, positions):
    """A light's color at the positions, and the direction to it. Lights shine along +Z."""
    backwards = -unit(matrix[:3, 2])
    if "attenuationEnd" not in light:  # the parser ignores a directional light's intensity
        return _color(light), backwards
    offsets = matrix[:3, 3] - positions
    distances = np.linalg.norm(offsets, axis=1, keepdims=True) / np.linalg.norm(matrix[:3, :3], axis=0).mean()
    begin, end = light["attenuationBegin"], light["attenuationEnd"]
    share = np.clip(1 - (distances - begin) / max(end - begin, 1e-9), 0, 1)
    if "falloff" in light:
        edge, core = np.cos(light["falloff"] / 2), np.cos(light["hotspot"] / 2)
        share *= np.clip((unit(offsets) @ backwards - edge) / (core - edge or 1e-6), 0, 1)[:, None]
    return _color(light) * light["intensity"] * share, unit(offsets)
