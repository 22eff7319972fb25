"""Reading materials. Each may mix the attributes of 0.1 and 0.3.

Attributes without a counterpart in the model become the material's properties under their 0.3 names.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.steps.repair import MAX_MAGNITUDE
from ....model.material import Material, Role
from ....model.messages import SetOption
from ....model.types import BLACK, WHITE, Array, Color, Numbers, as_color
from ...parsing.numbers import shortest_float
from .. import extras
from ..codec.json_value import Json, JsonValue
from ..engine import shading
from ..engine.materials import DOUBLE_SIDED_BY_CULL_FACE, NEARLY_OPAQUE, split_specular, to_roughness
from ..options import G3dReadOptions
from .material_attributes import read_colors, read_settings
from .textures import (
    RolesByPosition,
    RootTexture,
    add_listed_textures,
    add_root_textures,
    keep_unused_root_textures,
    read_root_textures,
)

KEEP_FAULTS = SetOption("fix_materials", value=False)


@dataclass(frozen=True)
class FileMaterials:
    by_id: dict[str, Material]
    roles_by_position: dict[Material, RolesByPosition]


def read_materials(root: JsonValue, options: G3dReadOptions) -> FileMaterials:
    """Of two materials with one id, the first counts. The node parts set the textures' UV sets later."""
    root_textures = read_root_textures(root)
    materials = FileMaterials(by_id={}, roles_by_position={})
    for entry in root.get("materials").items():
        name = entry.require("id").string()
        if name not in materials.by_id:
            material, roles_by_position = _read_material(name, entry, root_textures, options)
            materials.by_id[name] = material
            materials.roles_by_position[material] = roles_by_position
    keep_unused_root_textures(list(materials.by_id.values()), root_textures, root.source)
    return materials


def _read_material(
    name: str, entry: JsonValue, root_textures: dict[str, RootTexture], options: G3dReadOptions
) -> tuple[Material, RolesByPosition]:
    """Positions in a `uvMapping` index the material's own textures if it lists any, and else the root textures."""
    colors = read_colors(entry)
    alphas = _draft_alphas(entry, colors)
    material = Material(name, _linear_color(colors.get("diffuse", WHITE)))
    material.extras = extras.as_extras(extras.MaterialExtras(texture_ids={}, alphas=alphas))

    has_black_emissive = "emissive" in colors and not colors["emissive"][:3].any()
    listed_roles = add_listed_textures(material, entry, flip_v=options.flip_v, has_black_emissive=has_black_emissive)
    root_roles = add_root_textures(material, entry, root_textures)

    _read_emission(material, entry, colors, fix_materials=options.fix_materials)
    _read_lighting(material, entry, colors)
    for kind in ("ambient", "reflection"):
        if kind in colors:
            material.properties[f"{kind}Color"] = [shortest_float(value) for value in colors[kind][:3]]

    if entry.get("blended").present:
        _read_draft_blending(material, entry.get("blended"), alphas.get("diffuse", 1.0))
    else:
        _read_opacity(material, entry, fix_materials=options.fix_materials)
    if entry.get("alphaTest").present:
        material.alpha_cutoff = entry.get("alphaTest").number()
    _read_render_settings(material, entry)
    return material, listed_roles or root_roles


def _read_emission(material: Material, entry: JsonValue, colors: dict[str, Array], *, fix_materials: bool) -> None:
    has_texture = Role.EMISSION in material.textures
    default = WHITE if has_texture else BLACK
    material.emission = _linear_color(colors.get("emissive", default))

    has_both_colors = entry.get("emissive").present and "diffuse" in colors
    repeats_diffuse = has_both_colors and material.emission == material.base_color
    if fix_materials and repeats_diffuse and any(material.emission) and not has_texture:
        kind = "Emissive colors that only repeat the diffuse color were ignored"
        entry.source.report.warn(kind, material, remedy=KEEP_FAULTS)
        material.emission = BLACK


def _draft_alphas(entry: JsonValue, colors: dict[str, Array]) -> dict[str, float]:
    """The colours' alphas that are not 1. Only a colour under its 0.3 name has an alpha."""
    alphas = {}
    for kind, color in colors.items():
        alpha = float(color[3])
        if alpha != 1 and entry.get(f"{kind}Color").present:
            alphas[kind] = alpha
    return alphas


def _linear_color(color: Numbers) -> Color:
    return as_color([shading.channel_to_linear(value) for value in as_color(color)])


def _read_lighting(material: Material, entry: JsonValue, colors: dict[str, Array]) -> None:
    """Convert the colours of 0.1 to look as libGDX draws them. No engine draws 0.3, so its colours stay as they are."""
    diffuse = as_color(colors.get("diffuse", WHITE))
    specular = as_color(colors.get("specular", WHITE if Role.SPECULAR_COLOR in material.textures else BLACK))
    shininess = entry.get("shininess").number()
    material.roughness = to_roughness(shininess)
    is_draft = any(entry.get(f"{kind}Color").present for kind in ("diffuse", "specular", "emissive"))
    if is_draft:
        strength, tint = split_specular(np.array(specular))
        material.specular = float(strength[0])
        material.specular_color = as_color(tint)
    elif diffuse == specular == BLACK and _emits_with_base_color_texture(material):
        _make_unlit(material)
    else:
        shading.set_diffuse_color(material, diffuse)
        shading.set_specular_color(material, specular)

    if not material.unlit and all(abs(number) < MAX_MAGNITUDE for number in (*diffuse, *specular, shininess)):
        values: dict[extras.LightingName, Json] = {"diffuse": list(diffuse), "specular": list(specular)}
        if shininess > 0:
            values["shininess"] = shininess
        extras.remember_lighting(material, values)


def _emits_with_base_color_texture(material: Material) -> bool:
    """Whether the material emits light, with the same texture as its base colour, or with neither texture."""
    return any(material.emission) and material.textures.get(Role.EMISSION) == material.textures.get(Role.BASE_COLOR)


def _make_unlit(material: Material) -> None:
    material.unlit = True
    material.base_color = material.emission
    material.emission = BLACK
    material.specular = 0.0
    material.textures.pop(Role.EMISSION, None)


def _read_opacity(material: Material, entry: JsonValue, *, fix_materials: bool) -> None:
    """In 0.1 the opacity also says whether the material is blended."""
    opacity = entry.get("opacity").number(default=1)
    if opacity == 0 and fix_materials:
        kind = "Materials with an opacity of 0 were made opaque"
        entry.source.report.warn(kind, material, remedy=KEEP_FAULTS)
        opacity = 1.0
    material.blended = opacity != 1
    material.opacity = 1.0 if abs(opacity - NEARLY_OPAQUE) < 1e-6 else opacity


def _read_draft_blending(material: Material, blended: JsonValue, diffuse_alpha: float) -> None:
    """`blended` is an object with a flag and an opacity, or only the flag."""
    if not blended.is_object:
        blended = JsonValue({"blended": blended.value}, blended.source)
    material.blended = blended.get("blended").boolean(default=True)
    material.opacity = blended.get("opacity").number(default=1)
    if material.blended:
        material.opacity *= diffuse_alpha


def _read_render_settings(material: Material, entry: JsonValue) -> None:
    settings = read_settings(entry)
    culled_face = settings.pop("cullface", "BACK")
    material.double_sided = culled_face in ("NONE", "FRONT")
    material.additive = material.blended and settings.get("blended", {}).get("destination") == "ONE"
    material.properties |= settings
    if culled_face in DOUBLE_SIDED_BY_CULL_FACE:
        material.properties["cullface"] = culled_face


def use_vertex_colors(material: Material) -> None:
    """Turn vertex colours on. An unlit material becomes emissive again, since libGDX does not tint emission."""
    material.vertex_colors = True
    if material.unlit:
        material.unlit = False
        material.emission = material.base_color
        material.base_color = BLACK
        if Role.BASE_COLOR in material.textures:
            material.textures[Role.EMISSION] = replace(material.textures[Role.BASE_COLOR])
