"""DGL's PBR shader of August 2016, on a DGL3 file with its own lamps and no environment map. It lights each pixel."""

import numpy as np

from ..formats.dgl3.player import TO_Z_UP, mat_values, parsed
from .renderer import cosine, sampled, unit

EXTENSION = ".dgl3"
DEFAULTS = {
    "diffuseColor": [0.8, 0.8, 0.8, 1],
    "ambientColor": [0, 0, 0, 1],
    "emissionColor": [0, 0, 0, 1],
    "specularity": 0.9,
    "roughness": 0.4,
    "metallic": 0.01,
}
NO_MATERIAL = {"ambientColor": [0.1, 0.1, 0.1, 1]}


def shader(path):
    document = parsed(path)
    entities = {entity.name: entity for entity in document.entities}

    def shade(fragments):
        entity = entities[fragments.node.name]
        file = entity.properties["material"]
        values = DEFAULTS | (NO_MATERIAL if file == "__default__.mat" else mat_values(path.parent / file))

        def texture(key, otherwise):
            if key in values:
                return sampled(path.parent / values[key], fragments.uvs[0])
            return np.broadcast_to(otherwise, (len(fragments.weights), 4))

        albedo = texture("diffuseTexture", values["diffuseColor"])
        color = albedo[:, :3]
        ambient = np.array(values["ambientColor"][:3])
        alpha = albedo[:, 3] * (fragments.front | bool(values.get("doubleSided")))
        if values.get("shadeless"):
            return color * (1 + ambient), alpha

        specularity = texture("speculatiryTexture", values["specularity"])[:, :1]
        roughness = texture("roughnessTexture", values["roughness"])[:, :1]
        metallic = 0.001 + 0.999 * texture("metallicTexture", values["metallic"])[:, :1]
        diffuse, highlight = _lamp_light(document.lights, entity, fragments, roughness)
        surface = color * (ambient + diffuse) * (1 - metallic) + color * ambient * specularity * metallic
        fresnel = (1 - roughness) * (1 - cosine(fragments.normals, fragments.to_eye)) ** 5
        emission = texture("emissionTexture", 0)[:, :3] * values["emissionColor"][3]
        return emission + surface * (1 - fresnel) + (ambient * fresnel + highlight) * specularity, alpha

    return shade


def _lamp_light(lights, entity, fragments, roughness):
    """The diffuse light and the highlight. Every light is a point light, whatever its type."""
    nearest = sorted(lights, key=lambda light: np.linalg.norm(light.transform[:3] - entity.matrix[:3, 3]))[:5]
    diffuse = highlight = 0
    for light in nearest:
        way = TO_Z_UP @ light.transform[:3] - fragments.positions
        arriving = light.color[:3] * np.maximum(1 - np.linalg.norm(way, axis=1, keepdims=True) / 16, 0)
        diffuse += arriving * cosine(fragments.normals, unit(way))
        highlight += arriving * _cook_torrance(fragments.normals, unit(way), fragments.to_eye, roughness)
    return diffuse, highlight


def _cook_torrance(normals, to_light, to_eye, roughness):
    halfway = unit(to_light + to_eye)
    facing = cosine(normals, to_eye)
    aligned = np.maximum(cosine(normals, halfway), 1e-6)
    glancing = np.maximum(cosine(to_eye, halfway), 1e-6)
    masking = np.minimum(2 * aligned / glancing * np.minimum(facing, cosine(normals, to_light)), 1)
    spread = np.maximum(roughness * aligned, 1e-9) ** 2
    beckmann = np.exp((aligned**2 - 1) / spread) / (4 * spread * aligned**2)
    fresnel = 0.3 + 0.7 * (1 - glancing) ** 5
    return np.minimum(masking * fresnel * beckmann / np.maximum(np.pi * facing, 1e-6), 1)
