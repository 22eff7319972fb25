"""Materials of 0.1 and 0.3, recognised by their shape, and the material tracks of 0.3.

Attributes without a counterpart in the model become the material's properties under their 0.3 names.
"""

from typing import Any

import numpy as np

from ...geometry import curves
from ...geometry.colors import to_linear
from ...model.animation import PROPERTY, Clip, Curve, MaterialTrack
from ...model.material import Material, Role, Texture
from ...model.types import BLACK, WHITE, Array, Values, as_color
from ..numbers import shortest
from . import enums
from .material_values import COLORS, DEFAULT_BLEND, NEARLY_OPAQUE, TEXTURE_TYPES, split_specular, to_roughness
from .options import G3dReadOptions
from .tree import Member

DRAFT_TEXTURES = {name.lower(): kind for kind, (name, _) in TEXTURE_TYPES.items()}
BLENDABLE = {*(f"{name}color" for name in COLORS), *COLORS, "shininess", "alphatest", "opacity"}
KNOWN = {*BLENDABLE, *DRAFT_TEXTURES, "id", "textures", "blended", "depthstencil", "cullface"}


class MaterialReader:
    def __init__(self, root: Member, options: G3dReadOptions) -> None:
        self.source, self.options = root.source, options
        self.files: dict[str, str] = {}  # of the root textures, by id
        self.places: dict[str, int] = {}
        for place, entry in enumerate(root.get("textures").items()):
            self.files.setdefault(name := entry.require("id").string(), entry.require("filename").string())
            self.places.setdefault(name, place)
        self.by_id: dict[str, Material] = {}
        self.listed: dict[Material, dict[int, list[Texture]]] = {}  # what each position in a uvMapping stands for
        for entry in root.get("materials").items():
            name = entry.require("id").string()
            if name not in self.by_id:
                self.by_id[name] = self.material(name, entry)
        # Keys and user-defined attributes may name the other root textures, so some material has to keep them.
        bound = {name for material in self.by_id.values() for name in material.extras["g3d"]["texture_ids"].values()}
        for material in list(self.by_id.values())[:1]:
            for name in (name for name in self.files if name not in bound):
                self.add_texture(material, f"g3d.ROOT.{name}", name, Texture(self.source.image(self.files[name])))

    def material(self, name: str, entry: Member) -> Material:
        colors = _colors(entry)
        material = Material(name, as_color(to_linear(colors.get("diffuse", WHITE))))
        alphas = {kind: float(color[3]) for kind, color in colors.items() if entry.get(f"{kind}Color").present}
        material.extras["g3d"] = {"texture_ids": {}, "alphas": {k: a for k, a in alphas.items() if a != 1}}
        self.read_textures(material, entry)
        level, tint = split_specular(
            colors.get("specular", np.full(3, 1.0 * (Role.SPECULAR_COLOR in material.textures)))[:3]
        )
        material.specular, material.specular_color = float(level[0]), as_color(tint)
        material.roughness = float(to_roughness(entry.get("shininess").number()))
        material.emission = as_color(
            to_linear(colors.get("emissive", WHITE if Role.EMISSION in material.textures else BLACK))
        )
        copied = entry.get("emissive").present and material.emission == material.base_color and "diffuse" in colors
        if copied and self.options.fix_materials and any(material.emission) and Role.EMISSION not in material.textures:
            self.source.report.warn("Emissive colours that only repeat the diffuse colour were ignored", name)
            material.emission = BLACK
        for kind in ("ambient", "reflection"):
            if kind in colors:
                material.properties[f"{kind}Color"] = [shortest(value) for value in colors[kind][:3]]
        self.read_blending(material, entry, alphas.get("diffuse", 1.0))
        settings = _settings(entry)
        face = settings.pop("cullface", "BACK")
        material.double_sided = face in ("NONE", "FRONT")
        material.additive = settings.get("blended", {}).get("destination") == "ONE"
        material.properties |= settings | ({"cullface": face} if face.startswith("FRONT") else {})
        return material

    def read_blending(self, material: Material, entry: Member, diffuse_alpha: float) -> None:
        blended = entry.get("blended")
        if blended.present:
            settings = blended if isinstance(blended.value, dict) else Member({"blended": blended.value}, self.source)
            material.blended = settings.get("blended").flag(True)
            material.opacity = settings.get("opacity").number(1) * (diffuse_alpha if material.blended else 1)
        else:
            material.opacity = entry.get("opacity").number(1)
            if material.opacity == 0 and self.options.fix_materials:
                self.source.report.warn("Materials with an opacity of 0 were made opaque", material.name)
                material.opacity = 1.0
            material.blended = material.opacity != 1
            material.opacity = 1.0 if abs(material.opacity - NEARLY_OPAQUE) < 1e-6 else material.opacity
        if entry.get("alphaTest").present:
            material.alpha_cutoff = entry.get("alphaTest").number()

    def read_textures(self, material: Material, entry: Member) -> None:
        own = entry.get("textures").items()
        kinds = [texture.require("type").string().upper() for texture in own]
        last = {kind: position for position, kind in enumerate(kinds)}
        listed = self.listed[material] = {}
        for position, (member, kind) in enumerate(zip(own, kinds, strict=True)):
            (u, v), (across, down) = member.get("uvTranslation").vector((0, 0)), member.get("uvScaling").vector((1, 1))
            offset = (float(u), float(1 - v - down if self.options.flip_v else v))
            texture = Texture(
                self.source.image(member.require("filename").string()), 0, offset, (float(across), float(down))
            )
            bound = kind in TEXTURE_TYPES and last[kind] == position
            key = TEXTURE_TYPES[kind][1] if bound else f"g3d.{kind}.{position}"
            self.add_texture(material, key, member.get("id").string(kind), texture)
            listed[position] = [texture]
        for attribute, key in TEXTURE_TYPES.values():
            if (member := entry.get(attribute)).present:
                name = member.string()
                if name not in self.files:
                    raise member.error("there is no texture with this id")
                self.add_texture(material, key, name, Texture(self.source.image(self.files[name])))
                if not own:
                    listed.setdefault(self.places[name], []).append(material.textures[key])

    def add_texture(self, material: Material, key: str, name: str, texture: Texture) -> None:
        material.textures[key] = texture
        material.extras["g3d"]["texture_ids"][key] = name

    def map_uvs(self, material: Material, mapping: Member) -> None:
        """A material has one UV set for each texture, so the first node part to say which decides."""
        sets = [[entry.whole(-1) for entry in row.items()] for row in mapping.items()]
        listed = self.listed.pop(material, {}) if any(sets) else {}
        for uv_set, positions in reversed(list(enumerate(sets))):
            for texture in (texture for position in positions for texture in listed.get(position, ())):
                texture.uv_set = uv_set

    def read_track(self, track: Member, clip: Clip) -> None:
        """Numbers become tracks. What Blender cannot animate, such as a change of texture, is kept in the clip."""
        material = self.by_id.get(track.require("material").string())
        keys = track.require("keyframes").items()
        if material is None or not keys:
            return
        channels: dict[str, list[tuple[float, Any]]] = {}
        steps = []
        for key in keys:
            time = key.get("keytime").number() / 1000
            if not np.isfinite(time):
                raise key.error("keytime is not a finite number")
            numbers, others = _key_values(key, material)
            for channel, value in numbers.items():
                channels.setdefault(channel, []).append((time, value))
            steps += [{"keytime": key.get("keytime").number(), **others}] if others else []
            clip.duration = max(clip.duration, time)
        found = {
            channel: curves.from_keys(
                [time for time, _ in pairs],
                [value for _, value in pairs],
                step=channel.startswith(PROPERTY) and channel[len(PROPERTY) :].lower() not in BLENDABLE,
            )
            for channel, pairs in channels.items()
        }
        if steps:
            self.source.report.warn("Keys of textures, blend modes and the like are kept but do not play", clip.name)
            clip.extras["g3d"].setdefault("steps", {})[material.name] = steps
        _fold_alpha(found, material)
        found = found or {"base_color": Curve.constant(material.base_color)}
        clip.materials += [MaterialTrack(material, channel, curve) for channel, curve in found.items()]


def _colors(entry: Member) -> dict[str, Array]:
    """Those that a material or a key has, under either version's name."""
    return {kind: _color(member) for kind in COLORS if (member := entry.get(f"{kind}Color", kind)).present}


def _color(member: Member) -> Array:
    values = member.numbers()
    if len(values) < 3:
        raise member.error("a colour needs at least 3 numbers")
    return np.append(values, 1.0)[:4]


def _settings(entry: Member) -> Values:
    """The user-defined attributes, and the render settings with their enums as names."""
    found = {name: entry.get(name).plain() for name in entry.value if name.lower() not in KNOWN}
    if isinstance((blended := entry.get("blended")).value, dict):
        functions = {side: blended.get(side).enum(enums.BLEND_FUNCTIONS, name) for side, name in DEFAULT_BLEND.items()}
        found |= {"blended": functions} if functions != DEFAULT_BLEND else {}
    if (depth := entry.get("depthStencil")).present:
        found["depthStencil"] = {
            "function": depth.get("function").enum(enums.DEPTH_FUNCTIONS, "LEQUAL"),
            "near": shortest(depth.get("near").number(0)),
            "far": shortest(depth.get("far").number(1)),
            "write": depth.get("write").flag(True),
        }
    if entry.get("cullface").present:
        found["cullface"] = entry.get("cullface").enum(enums.CULL_FACES)
    return found


def _key_values(key: Member, material: Material) -> tuple[Values, Values]:
    """A key's numbers by channel, and its other attributes by name."""
    numbers: Values = {}
    others = _settings(key) | {
        name: key.get(name).string() for name, _ in TEXTURE_TYPES.values() if key.get(name).present
    }
    for kind, color in _colors(key).items():
        if kind == "diffuse":
            numbers["base_color"], numbers["alpha"] = to_linear(color[:3]), color[3]
        elif kind == "emissive":
            numbers["emission"] = to_linear(color[:3])
        elif kind == "specular":
            numbers["specular"], numbers["specular_color"] = split_specular(color[:3])
        else:
            numbers[f"{PROPERTY}{kind}Color"] = color[:3]
            material.properties.setdefault(f"{kind}Color", color[:3].tolist())
    if key.get("shininess").present:
        numbers["roughness"] = to_roughness(key.get("shininess").number())
    if key.get("alphaTest").present:
        numbers["alpha_cutoff"] = key.get("alphaTest").number()
        material.alpha_cutoff = material.alpha_cutoff or 0.0
    if isinstance((blended := key.get("blended")).value, dict):
        numbers["opacity"] = blended.get("opacity").number(1) if blended.get("blended").flag(True) else 1.0
        material.opacity, material.blended = material.opacity if material.blended else 1.0, True
    others = {name: value for name, value in others.items() if name.lower() != "keytime"}
    for name, value in list(others.items()):
        like = material.properties.get(name, value)
        if _size(value) and _size(value) == _size(like) and isinstance(value, list) == isinstance(like, list):
            numbers[PROPERTY + name] = others.pop(name)
            whole = all(isinstance(number, int) for number in np.ravel(value).tolist())
            material.properties[name] = like if whole else np.array(like, float).tolist()
    return numbers, others


def _size(value: Any) -> int:
    """How many numbers a value has, if a curve can drive it; otherwise 0."""
    numbers = value if isinstance(value, list) else [value]
    plain = all(isinstance(n, int | float) and not isinstance(n, bool) and abs(n) < 2**24 for n in numbers)
    return len(numbers) if plain and len(numbers) <= 16 else 0


def _fold_alpha(found: dict[str, Curve], material: Material) -> None:
    """The model has one opacity, where the file has the diffuse colour's alpha times that of `blended`."""
    own = material.extras["g3d"]["alphas"].get("diffuse", 1.0)
    alpha = found.pop("alpha", Curve.constant(own))
    steady = bool((alpha.values == own).all())
    if material.blended and ("opacity" in found or not steady):
        opacity = found.get("opacity", Curve.constant(material.opacity / own if own else 1))
        times = opacity.times if steady else curves.merged_times([alpha.times, opacity.times])
        found["opacity"] = Curve(times, curves.sample(alpha, times) * curves.sample(opacity, times))
