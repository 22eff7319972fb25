"""Reading a material's textures.

In 0.1 a material lists its own textures. In 0.3 it names "root textures", which are listed once for the whole file.
"""

from dataclasses import dataclass

from ....model.material import Material, Texture
from ...parsing.source import Source
from ..codec.json_value import JsonValue
from ..engine.materials import TEXTURE_TYPES
from ..extras import material_extras

# For each position that a `uvMapping` may list, the roles of the material's textures that it means.
RolesByPosition = dict[int, list[str]]


@dataclass(frozen=True)
class RootTexture:
    position: int
    filename: str


def read_root_textures(root: JsonValue) -> dict[str, RootTexture]:
    textures: dict[str, RootTexture] = {}
    for position, entry in enumerate(root.get("textures").items()):
        texture_id = entry.require("id").string()
        filename = entry.require("filename").string()
        textures.setdefault(texture_id, RootTexture(position, filename))
    return textures


def add_listed_textures(
    material: Material, entry: JsonValue, *, flip_v: bool, has_black_emissive: bool
) -> RolesByPosition:
    """Add the textures of 0.1. libGDX uses the last of each type, and the others get a role that is not shown."""
    texture_entries = entry.get("textures").items()
    kinds = [texture_entry.require("type").string().upper() for texture_entry in texture_entries]
    last_position = {kind: position for position, kind in enumerate(kinds)}
    if has_black_emissive:  # the colour multiplies its texture, so that does not show
        last_position.pop("EMISSIVE", None)
    roles_by_position = {}
    for position, (texture_entry, kind) in enumerate(zip(texture_entries, kinds, strict=True)):
        texture = _listed_texture(texture_entry, flip_v=flip_v)
        is_used = kind in TEXTURE_TYPES and last_position.get(kind) == position
        role = TEXTURE_TYPES[kind].role if is_used else f"g3d.{kind}.{position}"
        _add_texture(material, role, texture_entry.get("id").string(default=kind), texture)
        roles_by_position[position] = [str(role)]
    return roles_by_position


def _listed_texture(entry: JsonValue, *, flip_v: bool) -> Texture:
    offset_u, offset_v = entry.get("uvTranslation").vector((0, 0))
    scale_u, scale_v = entry.get("uvScaling").vector((1, 1))
    if flip_v:
        offset_v = 1 - offset_v - scale_v
    image = entry.source.image(entry.require("filename").string())
    return Texture(image, offset=(float(offset_u), float(offset_v)), scale=(float(scale_u), float(scale_v)))


def add_root_textures(material: Material, entry: JsonValue, root_textures: dict[str, RootTexture]) -> RolesByPosition:
    """Add the root textures that the attributes of 0.3 name."""
    roles_by_position: RolesByPosition = {}
    for texture_type in TEXTURE_TYPES.values():
        member = entry.get(texture_type.draft_name)
        if not member.present:
            continue
        texture_id = member.string()
        if texture_id not in root_textures:
            raise member.error("there is no texture with this id")
        root_texture = root_textures[texture_id]
        texture = Texture(entry.source.image(root_texture.filename))
        _add_texture(material, texture_type.role, texture_id, texture)
        roles_by_position.setdefault(root_texture.position, []).append(str(texture_type.role))
    return roles_by_position


def keep_unused_root_textures(materials: list[Material], root_textures: dict[str, RootTexture], source: Source) -> None:
    """Add the unused root textures to the first material, since keys and user-defined attributes may name them."""
    if not materials:
        return
    used_ids = {
        texture_id for material in materials for texture_id in material_extras(material)["texture_ids"].values()
    }
    for texture_id, root_texture in root_textures.items():
        if texture_id not in used_ids:
            texture = Texture(source.image(root_texture.filename))
            _add_texture(materials[0], f"g3d.ROOT.{texture_id}", texture_id, texture)


def _add_texture(material: Material, role: str, texture_id: str, texture: Texture) -> None:
    material.textures[role] = texture
    material_extras(material)["texture_ids"][role] = texture_id
