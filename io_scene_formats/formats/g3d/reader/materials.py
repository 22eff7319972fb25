"""Materials of 0.1 and 0.3, recognised by their shape.

In 0.1 a material lists its own textures. In 0.3 it names "root textures", which are listed once for the whole file.
Attributes without a counterpart in the model become the material's properties under their 0.3 names.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.steps.repair import LARGEST
from ....model.material import Material, Role, Texture
from ....model.types import BLACK, WHITE, Array, Color, Numbers, as_color
from ...parsing.numbers import shortest
from ..codec.document import Member
from ..engine import shading
from ..engine.materials import NEARLY_OPAQUE, TEXTURE_TYPES, split_specular, to_roughness
from ..extras.material_values import DOUBLE_SIDED_BY_CULL_FACE, remember_number
from ..extras.uv_mappings import Mapping
from ..options import G3dReadOptions
from .material_attributes import read_colors, read_settings

KEEP_FAULTS = "fix_materials (Fix fbx-conv Faults) off keeps them"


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
        # For each material, the roles of the textures that each position in a uvMapping stands for.
        self.roles_by_position: dict[Material, dict[int, list[str]]] = {}
        self.mapped: set[Material] = set()  # those whose UV sets are decided
        self.on_later_sets: set[Material] = set()  # those that some part maps with another set than the first
        self.by_id: dict[str, Material] = {}
        for entry in root.get("materials").items():
            name = entry.require("id").string()
            if name not in self.by_id:
                self.by_id[name] = self._read_material(name, entry)
        self._keep_unused_root_textures()

    def read_mapping(self, material: Material, member: Member) -> Mapping:
        """A uvMapping, without the positions that name none of the material's textures."""
        roles = self.roles_by_position[material]
        rows = [_texture_positions(row) for row in member.items()]
        return [[role for position in row for role in roles.get(position, ())] for row in rows]

    def map_uvs(self, material: Material, member: Member) -> None:
        """A material has one UV set for each texture, so the first node part to say which decides."""
        mapping = self.read_mapping(material, member)
        if any(mapping[1:]):
            self.on_later_sets.add(material)
        if material in self.mapped or not any(mapping):
            return
        self.mapped.add(material)
        for uv_set in reversed(range(len(mapping))):  # backwards, so that a texture's first set wins
            for role in mapping[uv_set]:
                if role in material.textures:  # an unlit material has no emission of its own
                    material.textures[role].uv_set = uv_set

    def _read_material(self, name: str, entry: Member) -> Material:
        colors = read_colors(entry)
        material = Material(name, _linear_color(colors.get("diffuse", WHITE)))
        alphas = _draft_alphas(entry, colors)
        material.extras["g3d"] = {"texture_ids": {}, "alphas": alphas}
        self._read_textures(material, entry, is_dark="emissive" in colors and not colors["emissive"][:3].any())
        self._read_emission(material, entry, colors)
        _read_lighting(material, entry, colors)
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
        material.emission = _linear_color(colors.get("emissive", default))

        has_both_colors = entry.get("emissive").present and "diffuse" in colors
        repeats_diffuse = has_both_colors and material.emission == material.base_color
        if self.options.fix_materials and repeats_diffuse and any(material.emission) and not has_texture:
            kind = f"Emissive colours that only repeat the diffuse colour were ignored; {KEEP_FAULTS}"
            self.source.report.warn(kind, material.name)
            material.emission = BLACK

    def _read_opacity(self, material: Material, entry: Member) -> None:
        """In 0.1 the opacity also says whether the material is blended."""
        opacity = entry.get("opacity").number(default=1)
        if opacity == 0 and self.options.fix_materials:
            self.source.report.warn(f"Materials with an opacity of 0 were made opaque; {KEEP_FAULTS}", material.name)
            opacity = 1.0
        material.blended = opacity != 1
        material.opacity = 1.0 if abs(opacity - NEARLY_OPAQUE) < 1e-6 else opacity

    def _read_textures(self, material: Material, entry: Member, *, is_dark: bool) -> None:
        """Positions in a uvMapping count the material's own textures if it lists any, and else the root textures."""
        listed_textures = self._add_listed_textures(material, entry.get("textures").items(), is_dark=is_dark)
        root_textures = self._add_root_textures(material, entry)
        self.roles_by_position[material] = listed_textures or root_textures

    def _add_listed_textures(self, material: Material, entries: list[Member], *, is_dark: bool) -> dict[int, list[str]]:
        """Add the textures of 0.1, and return their roles by position. libGDX uses the last of each type."""
        kinds = [entry.require("type").string().upper() for entry in entries]
        last_position = {kind: position for position, kind in enumerate(kinds)}
        if is_dark:  # a black emissive colour hides its texture, which is then only kept
            last_position.pop("EMISSIVE", None)
        roles_by_position = {}
        for position, (entry, kind) in enumerate(zip(entries, kinds, strict=True)):
            texture = self._listed_texture(entry)
            is_used = kind in TEXTURE_TYPES and last_position.get(kind) == position
            role = TEXTURE_TYPES[kind].role if is_used else f"g3d.{kind}.{position}"
            _add_texture(material, role, entry.get("id").string(default=kind), texture)
            roles_by_position[position] = [str(role)]
        return roles_by_position

    def _listed_texture(self, entry: Member) -> Texture:
        offset_u, offset_v = entry.get("uvTranslation").vector((0, 0))
        scale_u, scale_v = entry.get("uvScaling").vector((1, 1))
        if self.options.flip_v:
            offset_v = 1 - offset_v - scale_v
        image = self.source.image(entry.require("filename").string())
        return Texture(image, offset=(float(offset_u), float(offset_v)), scale=(float(scale_u), float(scale_v)))

    def _add_root_textures(self, material: Material, entry: Member) -> dict[int, list[str]]:
        """Add the textures that the attributes of 0.3 name, and return their roles by root texture."""
        roles_by_position: dict[int, list[str]] = {}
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
            roles_by_position.setdefault(root_texture.position, []).append(str(texture_type.role))
        return roles_by_position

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


def show_vertex_colors(material: Material) -> None:
    """The engine does not multiply emission by them, so what passed for unlit goes back to being emission."""
    material.vertex_colors = True
    if material.unlit:
        material.unlit = False
        material.emission = material.base_color
        material.base_color = BLACK
        if Role.BASE_COLOR in material.textures:
            material.textures[Role.EMISSION] = replace(material.textures[Role.BASE_COLOR])


def _linear_color(color: Numbers) -> Color:
    return as_color([shading.linear(value) for value in as_color(color)])


def _read_lighting(material: Material, entry: Member, colors: dict[str, Array]) -> None:
    """Under their names in 0.1 the colours mean what libGDX draws. No engine draws 0.3, so there they count as is."""
    diffuse = as_color(colors.get("diffuse", WHITE))
    specular = as_color(colors.get("specular", WHITE if Role.SPECULAR_COLOR in material.textures else BLACK))
    shininess = entry.get("shininess").number()
    material.roughness = to_roughness(shininess)
    is_draft = any(entry.get(f"{kind}Color").present for kind in ("diffuse", "specular", "emissive"))
    if is_draft:
        strength, tint = split_specular(np.array(specular))
        material.specular = float(strength[0])
        material.specular_color = as_color(tint)
    elif diffuse == specular == BLACK and _glows_with_its_color_texture(material):
        _make_unlit(material)
    else:
        shading.set_diffuse_color(material, diffuse)
        shading.set_specular_color(material, specular)

    if not material.unlit and all(abs(number) < LARGEST for number in (*diffuse, *specular, shininess)):
        remember_number(material, "diffuse", list(diffuse))
        remember_number(material, "specular", list(specular))
        if shininess > 0:
            remember_number(material, "shininess", shininess)


def _glows_with_its_color_texture(material: Material) -> bool:
    """Also true of a material that glows and has neither texture."""
    return any(material.emission) and material.textures.get(Role.EMISSION) == material.textures.get(Role.BASE_COLOR)


def _make_unlit(material: Material) -> None:
    material.unlit = True
    material.base_color = material.emission
    material.emission = BLACK
    material.specular = 0.0
    material.textures.pop(Role.EMISSION, None)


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
    material.additive = material.blended and settings.get("blended", {}).get("destination") == "ONE"
    material.properties |= settings
    if culled_face in DOUBLE_SIDED_BY_CULL_FACE:
        material.properties["cullface"] = culled_face
