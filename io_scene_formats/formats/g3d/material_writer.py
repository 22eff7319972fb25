"""Materials for 0.1 and 0.3, and the material tracks of 0.3."""

from typing import Any

import numpy as np

from ...geometry import curves
from ...geometry.colors import to_srgb
from ...geometry.names import UniqueNames, unique_names
from ...model.animation import PROPERTY, Clip, Curve
from ...model.material import Material, Role, Texture
from ...model.types import Array, Values
from ..images.writer import Demands, ImageWriter
from ..losses import warn_of_material_losses
from ..output import Output
from .material_values import NEARLY_INVISIBLE, NEARLY_OPAQUE, TEXTURE_TYPES, to_shininess
from .options import G3dWriteOptions

DEMANDS = Demands(("png", "jpeg", "bmp"))
TYPES = {key: kind for kind, (_, key) in TEXTURE_TYPES.items()} | {Role.LIGHTMAP: "AMBIENT"}
# The attribute that each of the model's channels goes into.
ATTRIBUTES = {
    "base_color": "diffuseColor",
    "emission": "emissiveColor",
    "specular": "specularColor",
    "specular_color": "specularColor",
    "roughness": "shininess",
    "alpha_cutoff": "alphaTest",
    "opacity": "blended",
}


def floats(values: Any) -> Array:
    return np.array(values, np.float32)


class MaterialWriter:
    def __init__(self, materials: list[Material], output: Output, options: G3dWriteOptions) -> None:
        self.options, self.report, self.draft = options, output.report, options.version == "0.3"
        self.images = ImageWriter(output, DEMANDS, options.textures)
        self.ids = dict(zip(materials, unique_names([m.name for m in materials], "material"), strict=True))
        self.texture_names = UniqueNames()
        self.root_textures: dict[tuple[str, str], tuple[int, str]] = {}  # (wanted id, file): (position, id)
        self.uv_mappings: dict[Material, list[list[int]]] = {}
        lacks = ["metallic", "unlit", *(() if self.draft else ("additive", "alpha_cutoff"))]
        warn_of_material_losses(materials, "G3D", [*TYPES, Role.OPACITY], lacks, self.report)
        self.entries = [self.entry(material) for material in materials]

    def entry(self, material: Material) -> Values:
        values = {name: self.attribute(material, name, {}) for name in ATTRIBUTES.values()}
        if not material.specular > 0:
            del values["specularColor"]
        if not any(material.emission) and Role.EMISSION not in material.textures:
            del values["emissiveColor"]
        for name in ("ambientColor", "reflectionColor"):
            if _is_color(color := material.properties.get(name, ())):
                values[name] = self.color(material, name, color[:3])
        entry = self.draft_entry(material, values) if self.draft else self.engine_entry(material, values)
        return {"id": self.ids[material], **entry}

    def engine_entry(self, material: Material, values: Values) -> Values:
        entry = {name.removesuffix("Color"): value[:3] for name, value in values.items() if name.endswith("Color")}
        if "emissive" in entry and np.array_equal(entry["emissive"], entry["diffuse"]):
            entry["emissive"] = entry["emissive"] * np.float32(0.9999)  # equal ones are taken for a fault of fbx-conv
        opacity = np.clip(material.opacity, NEARLY_INVISIBLE, NEARLY_OPAQUE) if material.blended else 1
        entry |= {"shininess": values["shininess"], "opacity": np.float32(opacity)}
        for name in sorted(material.properties.keys() - values.keys()):
            self.report.warn("G3D 0.1 has no further material settings or properties, so they were left out", name)
        for position, (kind, name, file, texture) in enumerate(self.textures(material)):
            entry.setdefault("textures", []).append({"id": name, "filename": file, "type": kind})
            if texture.transformed:
                (u, v), scale = texture.offset, texture.scale
                shift = floats([u, 1 - v - scale[1] if self.options.flip_v else v])
                entry["textures"][-1] |= {"uvTranslation": shift, "uvScaling": floats(scale)}
            self.map_uv(material, position, texture)
        return entry

    def draft_entry(self, material: Material, values: Values) -> Values:
        if material.alpha_cutoff is None:
            del values["alphaTest"]
        if not (material.blended or material.additive):
            values["blended"]["blended"] = False
            if values["blended"] == {"opacity": 1, "blended": False}:
                del values["blended"]
        if material.double_sided and not self.options.back_faces and "cullface" not in material.properties:
            values["cullface"] = "NONE"
        for kind, name, file, texture in self.textures(material):
            if (name, file) not in self.root_textures:
                self.root_textures[name, file] = len(self.root_textures), self.texture_names.claim(name, "texture")
            position, unique = self.root_textures[name, file]
            if kind in TEXTURE_TYPES:
                values[TEXTURE_TYPES[kind][0]] = unique
                self.map_uv(material, position, texture)
        taken = {"id", *(name.lower() for name in values)}
        return values | {
            name: _listed(value) for name, value in material.properties.items() if name.lower() not in taken
        }

    def textures(self, material: Material) -> list[tuple[str, str, str, Texture]]:
        """Type, id, file and texture. Those that are only kept come first, since the last of a type wins."""
        ids = material.extras.get("g3d", {}).get("texture_ids", {})
        textures, found = dict(material.textures), []
        if Role.OPACITY in textures and material.blended:
            textures.setdefault(Role.BASE_COLOR, textures[Role.OPACITY])
        for key, texture in sorted(textures.items(), key=lambda item: item[0] in TYPES):
            kind = TYPES.get(key) or (key.split(".")[1] if key.startswith("g3d.") else "")
            if not kind or (kind == "ROOT" and not self.draft):
                continue
            file = self.images.base_color(material) if key == Role.BASE_COLOR else self.images.add(texture.image, key)
            if file:
                found.append((kind, ids.get(key, file.rpartition(".")[0] or file), file, texture))
        return found

    def map_uv(self, material: Material, position: int, texture: Texture) -> None:
        mapping, uv_set = self.uv_mappings.setdefault(material, []), max(texture.uv_set, 0)
        mapping += [[] for _ in range(uv_set + 1 - len(mapping))]
        mapping[uv_set] += [] if position in mapping[uv_set] else [position]
        if texture.uv_set:
            self.report.warn("libGDX's default shader looks up every texture with the first UV set", material.name)

    def color(self, material: Material, name: str, rgb: Any) -> Array:
        alpha = material.extras.get("g3d", {}).get("alphas", {}).get(name.removesuffix("Color"))
        return floats([*rgb] if alpha is None else [*rgb, alpha])

    def attribute(self, material: Material, name: str, keyed: Values) -> Any:
        """An attribute's value in 0.3, from the material's own values or the `keyed` ones."""

        def value(channel: str) -> Any:
            return keyed.get(channel, getattr(material, channel))

        if name in ("diffuseColor", "emissiveColor"):
            return self.color(material, name, to_srgb(value("base_color" if name == "diffuseColor" else "emission")))
        if name == "specularColor":
            return self.color(material, name, np.multiply(value("specular_color"), value("specular")))
        if name == "shininess":
            return np.float32(to_shininess(value("roughness")).item())
        if name == "alphaTest":
            return np.float32(np.ravel(value("alpha_cutoff") or 0)[0])
        alpha = self.color(material, "diffuseColor", ()) if material.blended else floats([])
        kept = material.properties.get("blended", {"destination": "ONE"} if material.additive else {})
        opacity = np.float32(np.ravel(value("opacity"))[0] / (alpha.prod() or 1))
        return {"opacity": opacity, **(kept if isinstance(kept, dict) else {})}

    def tracks(self, clip: Clip) -> list[Values]:
        grouped: dict[Material, dict[str, dict[str, Curve]]] = {}
        for track in clip.materials:
            name = ATTRIBUTES.get(track.channel, track.channel)
            if name in ATTRIBUTES.values() or name.startswith(PROPERTY):
                grouped.setdefault(track.material, {}).setdefault(name, {})[track.channel] = track.curve
            else:
                self.report.warn("G3D has no metallic value, so its animation was left out", track.material.name)
        found = []
        for material, attributes in grouped.items():
            steps = clip.extras.get("g3d", {}).get("steps", {}).get(material.name, [])
            keys = {np.float32(step["keytime"]): dict(step) for step in steps}
            for name, channels in attributes.items():
                times = curves.merged_times([curve.times for curve in channels.values()])
                sampled = {channel: curves.sample(curve, times) for channel, curve in channels.items()}
                for row, time in enumerate(milliseconds(times)):
                    key, keyed = keys.setdefault(time, {"keytime": time}), {c: v[row] for c, v in sampled.items()}
                    if name.startswith(PROPERTY):
                        key[name.removeprefix(PROPERTY)] = _like(
                            keyed[name], material.properties.get(name.removeprefix(PROPERTY))
                        )
                    elif name == "blended":
                        key[name] = self.attribute(material, name, keyed) | key.get(name, {})
                    else:
                        key[name] = self.attribute(material, name, keyed)
            found.append({"material": self.ids[material], "keyframes": [keys[time] for time in sorted(keys)]})
        return found


def milliseconds(seconds: Array) -> Array:
    return np.round(seconds * 1000, 3).astype(np.float32)


def _is_color(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) >= 3 and all(isinstance(n, int | float) for n in value)


def _like(values: Array, own: Any) -> Any:
    """A property's keyed numbers in the type of its own value."""
    whole = all(isinstance(number, int) for number in (own if isinstance(own, list) else [own]))
    numbers = [round(value) if whole else np.float32(value) for value in values.tolist()]
    return numbers if isinstance(own, list) or len(numbers) > 1 else numbers[0]


def _listed(value: Any) -> Any:
    """A user's value with lists for its tuples, which the encoders would take for vectors."""
    if isinstance(value, dict):
        return {str(name): _listed(item) for name, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, list | tuple) else value
