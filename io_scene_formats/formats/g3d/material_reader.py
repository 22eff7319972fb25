"""Materials of 0.1 and 0.3, recognised by their shape.

In 0.1 a material lists its own textures. In 0.3 it names "root textures", which are listed once for the whole file.
Attributes without a counterpart in the model become the material's properties under their 0.3 names.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.colors import to_linear
from ...model.material import Material, Role, Texture
from ...model.types import BLACK, WHITE, Array, as_color
from ..numbers import shortest
from .material_attributes import read_colors, read_settings
from .material_values import NEARLY_OPAQUE, TEXTURE_TYPES, split_specular, to_roughness
from .options import G3dReadOptions
from .tree import Member


@dataclass(frozen=True)
class _RootTexture:
    position: int
    filename: str


class MaterialReader:
    """Reads all of a file's materials into `by_id`. Their UV sets come later, from the node parts."""

    def __init__(self, root: Member, options: G3dReadOptions) -> None:
        self.source = root.source
        self.options = options
        self.root_textures = _read_root_textures(root)
        # For each material whose UV sets are still open, the textures that each position in a uvMapping stands for.
        self.unmapped: dict[Material, dict[int, list[Texture]]] = {}
        self.by_id: dict[str, Material] = {}
        for entry in root.get("materials").items():
            name = entry.require("id").string()
            if name not in self.by_id:
                self.by_id[name] = self._read_material(name, entry)
        self._keep_unused_root_textures()

    def map_uvs(self, material: Material, mapping: Member) -> None:
        """A material has one UV set for each texture, so the first node part to say which decides."""
        positions_by_uv_set = [_texture_positions(row) for row in mapping.items()]
        if not any(positions_by_uv_set):
            return
        textures_by_position = self.unmapped.pop(material, {})
        for uv_set in reversed(range(len(positions_by_uv_set))):  # backwards, so that a texture's first set wins
            for position in positions_by_uv_set[uv_set]:
                for texture in textures_by_position.get(position, ()):
                    texture.uv_set = uv_set

    def _read_material(self, name: str, entry: Member) -> Material:
        colors = read_colors(entry)
        material = Material(name, as_color(to_linear(colors.get("diffuse", WHITE))))
        alphas = _draft_alphas(entry, colors)
        material.extras["g3d"] = {"texture_ids": {}, "alphas": alphas}
        self._read_textures(material, entry)
        _read_specular(material, entry, colors)
        self._read_emission(material, entry, colors)
        for kind in ("ambient", "reflection"):
            if kind in colors:
                material.properties[f"{kind}Color"] = [shortest(value) for value in colors[kind][:3]]

        if entry.get("blended").present:
            _read_draft_blending(material, entry.get("blended"), alphas.get("diffuse", 1.0))
        else:
            self._read_opacity(material, entry)
        if entry.get("alphaTest").present:
            material.alpha_cutoff = entry.get("alphaTest").number()
        _read_render_settings(material, entry)
        return material

    def _read_emission(self, material: Material, entry: Member, colors: dict[str, Array]) -> None:
        has_texture = Role.EMISSION in material.textures
        default = WHITE if has_texture else BLACK
        material.emission = as_color(to_linear(colors.get("emissive", default)))

        has_both_colors = entry.get("emissive").present and "diffuse" in colors
        repeats_diffuse = has_both_colors and material.emission == material.base_color
        if self.options.fix_materials and repeats_diffuse and any(material.emission) and not has_texture:
            self.source.report.warn("Emissive colours that only repeat the diffuse colour were ignored", material.name)
            material.emission = BLACK

    def _read_opacity(self, material: Material, entry: Member) -> None:
        """In 0.1 the opacity also says whether the material is blended."""
        opacity = entry.get("opacity").number(default=1)
        if opacity == 0 and self.options.fix_materials:
            self.source.report.warn("Materials with an opacity of 0 were made opaque", material.name)
            opacity = 1.0
        material.blended = opacity != 1
        material.opacity = 1.0 if abs(opacity - NEARLY_OPAQUE) < 1e-6 else opacity

    def _read_textures(self, material: Material, entry: Member) -> None:
        """Positions in a uvMapping count the material's own textures if it lists any, and else the root textures."""
        listed_textures = self._add_listed_textures(material, entry.get("textures").items())
        root_textures = self._add_root_textures(material, entry)
        self.unmapped[material] = listed_textures or root_textures

    def _add_listed_textures(self, material: Material, entries: list[Member]) -> dict[int, list[Texture]]:
        """Add the textures of 0.1, and return them by position. libGDX uses the last of each type that it knows."""
        kinds = [entry.require("type").string().upper() for entry in entries]
        last_position = {kind: position for position, kind in enumerate(kinds)}
        textures_by_position = {}
        for position, (entry, kind) in enumerate(zip(entries, kinds, strict=True)):
            texture = self._listed_texture(entry)
            is_used = kind in TEXTURE_TYPES and last_position[kind] == position
            role = TEXTURE_TYPES[kind].role if is_used else f"g3d.{kind}.{position}"
            _add_texture(material, role, entry.get("id").string(default=kind), texture)
            textures_by_position[position] = [texture]
        return textures_by_position

    def _listed_texture(self, entry: Member) -> Texture:
        offset_u, offset_v = entry.get("uvTranslation").vector((0, 0))
        scale_u, scale_v = entry.get("uvScaling").vector((1, 1))
        if self.options.flip_v:
            offset_v = 1 - offset_v - scale_v
        image = self.source.image(entry.require("filename").string())
        return Texture(image, offset=(float(offset_u), float(offset_v)), scale=(float(scale_u), float(scale_v)))

    def _add_root_textures(self, material: Material, entry: Member) -> dict[int, list[Texture]]:
        """Add the textures that the attributes of 0.3 name, and return them by position among the root textures."""
        textures_by_position: dict[int, list[Texture]] = {}
        for texture_type in TEXTURE_TYPES.values():
            member = entry.get(texture_type.draft_name)
            if not member.present:
                continue
            texture_id = member.string()
            if texture_id not in self.root_textures:
                raise member.error("there is no texture with this id")
            root_texture = self.root_textures[texture_id]
            texture = Texture(self.source.image(root_texture.filename))
            _add_texture(material, texture_type.role, texture_id, texture)
            textures_by_position.setdefault(root_texture.position, []).append(texture)
        return textures_by_position

    def _keep_unused_root_textures(self) -> None:
        """Keys and user-defined attributes may name the other root textures, so the first material keeps them."""
        materials = list(self.by_id.values())
        if not materials:
            return
        used_ids = set()
        for material in materials:
            used_ids.update(material.extras["g3d"]["texture_ids"].values())
        for texture_id, root_texture in self.root_textures.items():
            if texture_id not in used_ids:
                texture = Texture(self.source.image(root_texture.filename))
                _add_texture(materials[0], f"g3d.ROOT.{texture_id}", texture_id, texture)


def _read_root_textures(root: Member) -> dict[str, _RootTexture]:
    textures: dict[str, _RootTexture] = {}
    for position, entry in enumerate(root.get("textures").items()):
        texture_id = entry.require("id").string()
        filename = entry.require("filename").string()
        textures.setdefault(texture_id, _RootTexture(position, filename))
    return textures


def _add_texture(material: Material, role: str, texture_id: str, texture: Texture) -> None:
    material.textures[role] = texture
    material.extras["g3d"]["texture_ids"][role] = texture_id


def _texture_positions(row: Member) -> list[int]:
    return [item.whole(default=-1) for item in row.items()]


def _draft_alphas(entry: Member, colors: dict[str, Array]) -> dict[str, float]:
    """The alphas other than 1. They count only for colours under their names in 0.3."""
    alphas = {}
    for kind, color in colors.items():
        alpha = float(color[3])
        if alpha != 1 and entry.get(f"{kind}Color").present:
            alphas[kind] = alpha
    return alphas


def _read_specular(material: Material, entry: Member, colors: dict[str, Array]) -> None:
    default = np.ones(3) if Role.SPECULAR_COLOR in material.textures else np.zeros(3)
    strength, tint = split_specular(colors.get("specular", default)[:3])
    material.specular = float(strength[0])
    material.specular_color = as_color(tint)
    material.roughness = float(to_roughness(entry.get("shininess").number()))


def _read_draft_blending(material: Material, blended: Member, diffuse_alpha: float) -> None:
    """`blended` is an object with a flag and an opacity, or the bare flag."""
    if not blended.is_object:
        blended = Member({"blended": blended.value}, blended.source)
    material.blended = blended.get("blended").flag(default=True)
    material.opacity = blended.get("opacity").number(default=1)
    if material.blended:
        material.opacity *= diffuse_alpha


def _read_render_settings(material: Material, entry: Member) -> None:
    settings = read_settings(entry)
    culled_face = settings.pop("cullface", "BACK")
    material.double_sided = culled_face in ("NONE", "FRONT")
    material.additive = settings.get("blended", {}).get("destination") == "ONE"
    material.properties |= settings
    if culled_face in ("FRONT", "FRONT_AND_BACK"):  # `double_sided` cannot say these
        material.properties["cullface"] = culled_face
