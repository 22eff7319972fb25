"""Materials for 0.1, which the engine loads, and for the 0.3 draft."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...geometry.colors import to_srgb
from ...geometry.names import UniqueNames, unique_names
from ...model.material import Material, Role, Texture
from ...model.types import Array, Values
from ..images.writer import Demands, ImageWriter
from ..losses import warn_of_material_losses
from ..output import Output
from .material_values import NEARLY_INVISIBLE, NEARLY_OPAQUE, TEXTURE_TYPES, to_shininess
from .options import G3dWriteOptions
from .types import Json

DEMANDS = Demands(("png", "jpeg", "bmp"))
KIND_BY_ROLE = {texture_type.role: kind for kind, texture_type in TEXTURE_TYPES.items()} | {Role.LIGHTMAP: "AMBIENT"}
# The attribute of 0.3 that each of the model's channels goes into.
ATTRIBUTES = {
    "base_color": "diffuseColor",
    "emission": "emissiveColor",
    "specular": "specularColor",
    "specular_color": "specularColor",
    "roughness": "shininess",
    "alpha_cutoff": "alphaTest",
    "opacity": "blended",
}
EMISSIVE_NUDGE = np.float32(0.9999)  # an emissive colour that equals the diffuse one is taken for a fault of fbx-conv


@dataclass(frozen=True)
class _FileTexture:
    """A texture with what the file calls it."""

    kind: str
    id: str
    filename: str
    texture: Texture


class MaterialWriter:
    """Makes the `entries` for all materials, with their `ids`, their `uv_mappings` and the `root_textures` of 0.3."""

    def __init__(self, materials: list[Material], output: Output, options: G3dWriteOptions) -> None:
        self.options = options
        self.report = output.report
        self.draft = options.version == "0.3"
        self.images = ImageWriter(output, DEMANDS, options.textures)
        names = unique_names([material.name for material in materials], fallback="material")
        self.ids = dict(zip(materials, names, strict=True))
        self.uv_mappings: dict[Material, list[list[int]]] = {}  # the positions of the textures that use each UV set
        self.root_textures: list[Values] = []
        self.root_texture_positions: dict[tuple[str, str], int] = {}  # by the id that was wanted, and the file name
        self.root_texture_ids = UniqueNames()

        unsupported = ["metallic", "unlit"]
        if not self.draft:
            unsupported += ["additive", "alpha_cutoff"]
        warn_of_material_losses(materials, "G3D", [*KIND_BY_ROLE, Role.OPACITY], unsupported, self.report)
        self.entries = [self._entry(material) for material in materials]

    def _entry(self, material: Material) -> Values:
        attributes = {name: attribute_value(material, name, keyed={}) for name in ATTRIBUTES.values()}
        if not material.specular > 0:
            del attributes["specularColor"]
        if not any(material.emission) and Role.EMISSION not in material.textures:
            del attributes["emissiveColor"]
        for name in ("ambientColor", "reflectionColor"):
            color = material.properties.get(name, ())
            if _is_color(color):
                attributes[name] = _color(material, name, color[:3])
        members = (
            self._draft_members(material, attributes) if self.draft else self._engine_members(material, attributes)
        )
        return {"id": self.ids[material], **members}

    def _engine_members(self, material: Material, attributes: Values) -> Values:
        """The members of a material in 0.1, from its attributes in 0.3."""
        members = {}
        for name, value in attributes.items():
            if name.endswith("Color"):
                members[name.removesuffix("Color")] = value[:3]
        if "emissive" in members and np.array_equal(members["emissive"], members["diffuse"]):
            members["emissive"] = members["emissive"] * EMISSIVE_NUDGE
        members["shininess"] = attributes["shininess"]
        opacity = np.clip(material.opacity, NEARLY_INVISIBLE, NEARLY_OPAQUE) if material.blended else 1
        members["opacity"] = np.float32(opacity)

        for name in sorted(material.properties.keys() - attributes.keys()):
            self.report.warn("G3D 0.1 has no further material settings or properties, so they were left out", name)
        for position, file_texture in enumerate(self._file_textures(material)):
            members.setdefault("textures", []).append(self._engine_texture(file_texture))
            self._map_uv(material, position, file_texture.texture)
        return members

    def _engine_texture(self, file_texture: _FileTexture) -> Values:
        entry: Values = {"id": file_texture.id, "filename": file_texture.filename, "type": file_texture.kind}
        texture = file_texture.texture
        if texture.transformed:
            offset_u, offset_v = texture.offset
            if self.options.flip_v:
                offset_v = 1 - offset_v - texture.scale[1]
            entry["uvTranslation"] = np.array([offset_u, offset_v], np.float32)
            entry["uvScaling"] = np.array(texture.scale, np.float32)
        return entry

    def _draft_members(self, material: Material, attributes: Values) -> Values:
        """The members of a material in 0.3: the attributes that say something, its textures and its properties."""
        members = dict(attributes)
        if material.alpha_cutoff is None:
            del members["alphaTest"]
        if not (material.blended or material.additive):
            members["blended"]["blended"] = False
            if members["blended"] == {"opacity": 1, "blended": False}:
                del members["blended"]
        if material.double_sided and not self.options.back_faces and "cullface" not in material.properties:
            members["cullface"] = "NONE"

        for file_texture in self._file_textures(material):
            position = self._root_texture_position(file_texture)
            if file_texture.kind in TEXTURE_TYPES:
                members[TEXTURE_TYPES[file_texture.kind].draft_name] = self.root_textures[position]["id"]
                self._map_uv(material, position, file_texture.texture)

        taken_names = {"id", *(name.lower() for name in members)}
        for name, value in material.properties.items():
            if name.lower() not in taken_names:
                members[name] = _without_tuples(value)
        return members

    def _root_texture_position(self, file_texture: _FileTexture) -> int:
        """Where the texture is among the root textures, to which it is added if it is new."""
        key = (file_texture.id, file_texture.filename)
        if key not in self.root_texture_positions:
            self.root_texture_positions[key] = len(self.root_textures)
            unique_id = self.root_texture_ids.claim(file_texture.id, "texture")
            self.root_textures.append({"id": unique_id, "filename": file_texture.filename})
        return self.root_texture_positions[key]

    def _file_textures(self, material: Material) -> list[_FileTexture]:
        """The textures to write. Those that are only kept come first, since the last of a type wins."""
        stored_ids = material.extras.get("g3d", {}).get("texture_ids", {})
        textures = dict(material.textures)
        if Role.OPACITY in textures and material.blended:
            textures.setdefault(Role.BASE_COLOR, textures[Role.OPACITY])

        file_textures = []
        for role in sorted(textures, key=lambda role: role in KIND_BY_ROLE):
            texture = textures[role]
            kind = _texture_kind(role)
            if not kind or (kind == "ROOT" and not self.draft):
                continue
            if role == Role.BASE_COLOR:
                filename = self.images.base_color(material)
            else:
                filename = self.images.add(texture.image, role)
            if filename:
                stem = filename.rpartition(".")[0] or filename
                file_textures.append(_FileTexture(kind, stored_ids.get(role, stem), filename, texture))
        return file_textures

    def _map_uv(self, material: Material, position: int, texture: Texture) -> None:
        """Note in the material's uvMapping which UV set the texture at this position uses."""
        mapping = self.uv_mappings.setdefault(material, [])
        uv_set = max(texture.uv_set, 0)
        while len(mapping) <= uv_set:
            mapping.append([])
        if position not in mapping[uv_set]:
            mapping[uv_set].append(position)
        if texture.uv_set:
            self.report.warn("libGDX's default shader looks up every texture with the first UV set", material.name)


def attribute_value(material: Material, name: str, keyed: dict[str, Array]) -> Json:
    """An attribute's value in 0.3, from the `keyed` values of its channels or else from the material's own."""
    if name == "diffuseColor":
        return _color(material, name, to_srgb(keyed.get("base_color", material.base_color)))
    if name == "emissiveColor":
        return _color(material, name, to_srgb(keyed.get("emission", material.emission)))
    if name == "specularColor":
        tint = keyed.get("specular_color", material.specular_color)
        strength = keyed.get("specular", material.specular)
        return _color(material, name, np.multiply(tint, strength))
    if name == "shininess":
        roughness = keyed.get("roughness", material.roughness)
        return np.float32(to_shininess(roughness).item())
    if name == "alphaTest":
        cutoff = keyed.get("alpha_cutoff", material.alpha_cutoff) or 0
        return np.float32(np.ravel(cutoff)[0])
    opacity = keyed.get("opacity", material.opacity)
    return _blending(material, np.ravel(opacity)[0])


def _blending(material: Material, opacity: float) -> Values:
    """The attribute `blended`. Its opacity is multiplied by the diffuse colour's alpha, so that is divided out."""
    diffuse_alpha = _stored_alpha(material, "diffuseColor")
    if material.blended and diffuse_alpha is not None:
        opacity = opacity / float(np.float32(diffuse_alpha) or 1)
    blending: Values = {"opacity": np.float32(opacity)}
    default_functions = {"destination": "ONE"} if material.additive else {}
    functions = material.properties.get("blended", default_functions)
    if isinstance(functions, dict):
        blending |= functions
    return blending


def _color(material: Material, name: str, rgb: Iterable[float]) -> Array:
    alpha = _stored_alpha(material, name)
    components = [*rgb] if alpha is None else [*rgb, alpha]
    return np.array(components, np.float32)


def _stored_alpha(material: Material, name: str) -> float | None:
    """The alpha that this colour had in the file that the material came from, unless that was 1."""
    alphas = material.extras.get("g3d", {}).get("alphas", {})
    return alphas.get(name.removesuffix("Color"))


def _texture_kind(role: str) -> str:
    """The texture's type in the file, or "" if it has none. The reader keeps other types as `g3d.TYPE.suffix`."""
    if role in KIND_BY_ROLE:
        return KIND_BY_ROLE[role]
    return role.split(".")[1] if role.startswith("g3d.") else ""


def _is_color(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return False
    return len(value) >= 3 and all(isinstance(item, int | float) for item in value)


def _without_tuples(value: Json) -> Json:
    """A user's value with lists for its tuples, which the encoders would take for vectors."""
    if isinstance(value, dict):
        return {str(name): _without_tuples(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_tuples(item) for item in value]
    return value
