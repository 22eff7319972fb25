"""The checker's rules for the materials of version 0.1."""

import filecmp

import numpy as np

from ....model.messages import Report, Subject
from ...checks import check_image, find_exactly
from ..codec.json_value import JsonValue
from ..engine import shading
from ..engine.materials import COLORS, DRAWN_TEXTURE_TYPES, IMAGE_REQUIREMENTS, UNSAMPLED_NORMALS
from ..reader.material_attributes import DRAFT_TEXTURE_NAMES
from ..reader.mesh_parts import MeshPart
from ..reader.uv_mappings import texture_positions

COLOR_TOLERANCE = 1e-3
DRAFT_NAMES = (
    *(f"{kind}Color" for kind in COLORS),
    *DRAFT_TEXTURE_NAMES,
    "blended",
    "alphaTest",
    "cullface",
    "depthStencil",
)


def check_material(material: JsonValue, problems: Report) -> None:
    name = Subject("MATERIAL", material.get("id").string())
    if any(material.has(kind) and not material.get(kind).present for kind in COLORS):
        problems.fail("A material's color is null", name, remedy="Leave the member out")
    if material.get("opacity").number(default=1) == 0:
        problems.warn("A material has an opacity of 0 and is invisible", name, remedy="Set it to 1")
    if any(material.get(key).present for key in DRAFT_NAMES):
        problems.warn(
            "A material has attributes of the 0.3 draft, which libGDX ignores", name, remedy="Convert the file"
        )

    drawn_positions = _drawn_positions(material)
    diffuse, specular, emissive = (_color(material, kind) for kind in ("diffuse", "specular", "emissive"))
    if any(emissive) and emissive == diffuse and "EMISSIVE" not in drawn_positions:
        problems.warn("A material's emissive color repeats its diffuse one and washes it out", name, remedy="Remove it")
    if _adds_image_twice(material, drawn_positions):
        problems.warn(
            "A material's emissive texture repeats its diffuse one and washes it out", name, remedy="Darken one"
        )
    shininess = material.get("shininess").number()
    if "SPECULAR" not in drawn_positions and shading.has_wide_highlight(specular, shininess):
        problems.warn(
            "A material's highlight whitens its whole lit side", name, remedy="Lower specular or raise shininess"
        )

    for position, texture in enumerate(material.get("textures").items()):
        _check_texture(texture, name, problems, is_drawn=position in drawn_positions.values())


def _check_texture(texture: JsonValue, name: Subject, problems: Report, *, is_drawn: bool) -> None:
    if not texture.get("id").present:
        problems.fail("A texture has no ID", name, remedy="Give it one")
    if any(texture.has(key) and not texture.get(key).present for key in ("uvTranslation", "uvScaling")):
        problems.fail("A texture's UV transform is null", name, remedy="Leave the member out")
    kind = texture.get("type").string().upper()
    if kind in ("NORMAL", "BUMP"):
        problems.warn(UNSAMPLED_NORMALS, name, remedy="Remove them, unless the game has its own shader")
    if kind == "AMBIENT":
        problems.warn("An AMBIENT texture does not show", name, remedy="Multiply it into the diffuse one")
    requirements = IMAGE_REQUIREMENTS._replace(color=is_drawn)  # an image that is not drawn only has to load
    check_image(texture.source, texture.get("filename").string(), requirements, problems)


def check_material_use(material: JsonValue, node_part: JsonValue, mesh_part: MeshPart, problems: Report) -> None:
    """Check a material together with the vertices and the `uvMapping` of a part that uses it."""
    name = Subject("MATERIAL", material.get("id").string())
    vertex_buffer = mesh_part.vertex_buffer
    drawn_positions = _drawn_positions(material)
    if drawn_positions and not vertex_buffer.uvs:
        problems.warn("A part with a texture has no UVs", name, remedy="Add a TEXCOORD attribute")
    rows = [set(texture_positions(row)) for row in node_part.get("uvMapping").items()]
    on_later_sets = set().union(*rows[1:]).difference(*rows[:1])
    if on_later_sets.intersection(drawn_positions.values()):
        problems.warn(
            "A texture is looked up with the first UV set, whatever uvMapping says", name, remedy="Put its set first"
        )

    if vertex_buffer.colors is not None and len(mesh_part.indices):
        is_tinted = _color(material, "diffuse") not in ([0, 0, 0], [1, 1, 1])
        has_own_color = is_tinted or "DIFFUSE" in drawn_positions
        if has_own_color and not vertex_buffer.colors[mesh_part.indices, :3].any():
            problems.warn("Black vertex colors blot out a material's color", name, remedy="Remove the COLOR attribute")


def _drawn_positions(material: JsonValue) -> dict[str, int]:
    """By type, the position of the texture that the default shader draws: the last of that type."""
    kinds = [texture.get("type").string().upper() for texture in material.get("textures").items()]
    return {kind: position for position, kind in enumerate(kinds) if kind in DRAWN_TEXTURE_TYPES}


def _adds_image_twice(material: JsonValue, drawn_positions: dict[str, int]) -> bool:
    """Whether the diffuse and the emissive texture are equal images with equal colours, which add up as sRGB values."""
    kinds = ("DIFFUSE", "EMISSIVE")
    if not drawn_positions.keys() >= set(kinds):
        return False
    diffuse, emissive = (_color(material, kind) if material.get(kind).present else [1, 1, 1] for kind in kinds)
    if not any(emissive) or not np.allclose(diffuse, emissive, atol=COLOR_TOLERANCE):
        return False
    textures = material.get("textures").items()
    names = [textures[drawn_positions[kind]].get("filename").string() for kind in kinds]
    first, second = (find_exactly(material.source, name, [material.source.folder]) for name in names)
    return first is not None and second is not None and filecmp.cmp(first, second, shallow=False)


def _color(material: JsonValue, kind: str) -> list[float]:
    """A colour in 32-bit floats, as libGDX holds it. An absent colour is black."""
    member = material.get(kind)
    return member.numbers(np.float32)[:3].tolist() if member.present else [0.0, 0.0, 0.0]
