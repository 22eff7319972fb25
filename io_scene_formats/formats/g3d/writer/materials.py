"""Materials for 0.1, which the engine loads, and for the 0.3 draft."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....geometry.colors import to_srgb
from ....geometry.names import UniqueNames, unique_names
from ....model.material import SPHERE_MAP, Material, Role, Texture
from ....model.types import Array, Values
from ...capabilities import is_metal, warn_of_material_losses
from ...files.output import Output
from ...images.requirements import ImageRequirements
from ...images.writer import ImageEdit, ImageWriter
from ..codec.types import Json
from ..engine import shading
from ..engine.materials import NEARLY_INVISIBLE, NEARLY_OPAQUE, TEXTURE_TYPES, to_shininess
from ..extras import uv_mappings
from ..extras.material_values import remembered_number
from ..options import G3dWriteOptions

DEMANDS = ImageRequirements(("png", "jpeg", "bmp", "tga", "gif"), color=True)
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

    role: str
    kind: str
    id: str
    filename: str
    texture: Texture


class MaterialWriter:
    """Makes the `entries` for all materials, with their `ids` and the `root_textures` of 0.3."""

    def __init__(self, materials: list[Material], output: Output, options: G3dWriteOptions) -> None:
        self.options = options
        self.report = output.report
        self.draft = options.version == "0.3"
        self.images = ImageWriter(output, DEMANDS, options.textures)
        names = unique_names([material.name for material in materials], fallback="material")
        self.ids = dict(zip(materials, names, strict=True))
        self.texture_positions: dict[Material, dict[str, int]] = {}  # by role, as a uvMapping counts them
        self.usual_mappings: dict[Material, list[list[int]]] = {}
        self.old_mappings = {material: uv_mappings.remembered_mappings(material) for material in materials}
        self.root_textures: list[Values] = []
        self.root_texture_positions: dict[tuple[str, str], int] = {}  # by the id that was wanted, and the file name
        self.root_texture_ids = UniqueNames()

        unsupported = ["unlit"]
        if self.draft:
            unsupported += ["metallic"]
        else:
            unsupported += ["additive", "alpha_cutoff"]
        warn_of_material_losses(materials, "G3D", [*KIND_BY_ROLE, Role.OPACITY], unsupported, self.report)
        self.entries = [self._entry(material) for material in materials]

    def uv_mapping(self, material: Material, part_id: str | None, node_id: str) -> list[list[int]]:
        """The positions of the textures that use each UV set. `part_id` is the one that the part had in its file."""
        by_node = self.old_mappings[material].get(part_id) if part_id is not None else None
        if not by_node:
            return self.usual_mappings[material]
        any_mapping = next(iter(by_node.values()))
        return self._by_position(material, by_node.get(node_id, any_mapping))

    def _by_position(self, material: Material, mapping: uv_mappings.Mapping) -> list[list[int]]:
        positions = self.texture_positions[material]
        return [list(dict.fromkeys(positions[role] for role in row if role in positions)) for row in mapping]

    def _entry(self, material: Material) -> Values:
        self.texture_positions[material] = {}
        lighting = self._lighting(material)
        attributes = {
            name: lighting[name] if name in lighting else attribute_value(material, name, keyed={})
            for name in dict.fromkeys(ATTRIBUTES.values())
        }
        if not attributes["specularColor"][:3].any() and Role.SPECULAR_COLOR not in material.textures:
            del attributes["specularColor"]
        if not any(material.emission) and "EMISSIVE" not in map(_texture_kind, material.textures):
            del attributes["emissiveColor"]
        for name in ("ambientColor", "reflectionColor"):
            color = material.properties.get(name, ())
            if _is_color(color):
                attributes[name] = _color(material, name, color[:3])
        members = (
            self._draft_members(material, attributes) if self.draft else self._engine_members(material, attributes)
        )
        self._map_uvs(material)
        return {"id": self.ids[material], **members}

    def _lighting(self, material: Material) -> Values:
        """The file's own numbers while the material is unedited; else, for 0.1, those that look the same in libGDX."""
        diffuse = remembered_number(material, "diffuse")
        specular = remembered_number(material, "specular")
        shininess = remembered_number(material, "shininess")
        if not self.draft:
            if diffuse is None:
                diffuse = shading.diffuse_color(material)
            if specular is None:
                specular = shading.specular_color(material)
            elif shininess and Role.SPECULAR_COLOR not in material.textures and shading.is_veiled(specular, shininess):
                self.report.warn("Materials kept their file's highlight, a white veil in libGDX", material.name)
            if material.metallic > 0:
                kind = "libGDX reflects nothing, so metallic materials got only a highlight"
                self.report.tell(kind, material.name, shows=is_metal(material))

        attributes: Values = {}
        if diffuse is not None:
            attributes["diffuseColor"] = _color(material, "diffuseColor", diffuse)
        if specular is not None:
            attributes["specularColor"] = _color(material, "specularColor", specular)
        if shininess is not None:
            attributes["shininess"] = np.float32(shininess)
        return attributes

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
            self.report.note("G3D 0.1 has no further material settings or properties, so they were left out", name)
        for position, file_texture in enumerate(self._file_textures(material)):
            members.setdefault("textures", []).append(self._engine_texture(file_texture))
            self.texture_positions[material][file_texture.role] = position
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
                self.texture_positions[material][file_texture.role] = position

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
        """The textures to write, in their file's order and then the new ones, since the last of a type wins."""
        stored_ids = material.extras.get("g3d", {}).get("texture_ids", {})
        textures = dict(material.textures)
        if Role.OPACITY in textures and material.blended:
            textures.setdefault(Role.BASE_COLOR, textures[Role.OPACITY])

        file_textures = []
        new_roles = sorted((role for role in textures if role not in stored_ids), key=lambda role: role in KIND_BY_ROLE)
        for role in [*(role for role in stored_ids if role in textures), *new_roles]:
            texture = textures[role]
            kind = _texture_kind(role)
            if not kind or (kind == "ROOT" and not self.draft):
                continue
            if _would_surface(material, role):
                continue
            if role == Role.BASE_COLOR:
                edit = ImageEdit(opaque=material.blended and not material.uses_image_alpha)
                filename = self.images.base_color(material, edit)
            else:
                filename = self.images.add(texture.image, role)
            if filename:
                stem = filename.rpartition(".")[0] or filename
                file_textures.append(_FileTexture(role, kind, stored_ids.get(role, stem), filename, texture))
        return file_textures

    def _map_uvs(self, material: Material) -> None:
        first_set = 0 if self.draft else uv_mappings.leading_set(material)
        mapping = uv_mappings.mapping_of(material, self.texture_positions[material], first_set=first_set)
        self.usual_mappings[material] = self._by_position(material, mapping)
        on_later_sets = any(role in uv_mappings.DRAWN_ROLES for row in mapping[1:] for role in row)
        if on_later_sets or any(texture.uv_set == SPHERE_MAP for texture in material.textures.values()):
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
        return np.float32(to_shininess(np.ravel(roughness).item()))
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


def _would_surface(material: Material, role: str) -> bool:
    """Whether a texture that is only kept would show in the engine, because an edit has removed what hid it."""
    kind = _texture_kind(role)
    if role in KIND_BY_ROLE or kind not in TEXTURE_TYPES or TEXTURE_TYPES[kind].role in material.textures:
        return False
    return kind != "EMISSIVE" or any(material.emission)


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
