"""Writing textures: their image files, and their entries in a material (0.1) or in the root's list (0.3)."""

from dataclasses import dataclass

import numpy as np

from ....geometry.names import UniqueNames
from ....model.material import Material, Role, Texture
from ....model.types import Values
from ...files.output import Output
from ...images.writer import ImageEdit, ImageWriter
from .. import extras
from ..engine.materials import IMAGE_REQUIREMENTS, TEXTURE_TYPES
from ..options import G3dWriteOptions

KIND_BY_ROLE = {texture_type.role: kind for kind, texture_type in TEXTURE_TYPES.items()} | {Role.LIGHTMAP: "AMBIENT"}


@dataclass(frozen=True)
class _FileTexture:
    role: str
    kind: str  # its `type` in the file
    id: str
    filename: str
    texture: Texture


class TextureWriter:
    """Writes the images of all materials, and collects the `root_textures` of 0.3."""

    def __init__(self, output: Output, options: G3dWriteOptions) -> None:
        self.options = options
        self.images = ImageWriter(output, IMAGE_REQUIREMENTS, options.textures)
        self.root_textures: list[Values] = []
        self.root_texture_positions: dict[tuple[str, str], int] = {}  # by the id that was wanted, and the file name
        self.root_texture_ids = UniqueNames()

    def add_textures(self, entry: Values, material: Material) -> dict[str, int]:
        """Add the material's textures to its entry, and return their positions for a `uvMapping`, by role."""
        positions = {}
        for index, file_texture in enumerate(self._file_textures(material)):
            if not self.options.is_draft:
                entry.setdefault("textures", []).append(self._listed_texture(file_texture))
                positions[file_texture.role] = index
                continue
            position = self._root_texture_position(file_texture)
            if file_texture.kind in TEXTURE_TYPES:
                entry[TEXTURE_TYPES[file_texture.kind].draft_name] = self.root_textures[position]["id"]
                positions[file_texture.role] = position
        return positions

    def _listed_texture(self, file_texture: _FileTexture) -> Values:
        entry: Values = {"id": file_texture.id, "filename": file_texture.filename, "type": file_texture.kind}
        texture = file_texture.texture
        if texture.transformed:
            offset_u, offset_v = texture.offset
            if self.options.flip_v:
                offset_v = 1 - offset_v - texture.scale[1]
            entry["uvTranslation"] = np.array([offset_u, offset_v], np.float32)
            entry["uvScaling"] = np.array(texture.scale, np.float32)
        return entry

    def _root_texture_position(self, file_texture: _FileTexture) -> int:
        """The texture's position among the root textures. It is added to them if it is new."""
        key = (file_texture.id, file_texture.filename)
        if key not in self.root_texture_positions:
            self.root_texture_positions[key] = len(self.root_textures)
            unique_id = self.root_texture_ids.claim(file_texture.id, "texture")
            self.root_textures.append({"id": unique_id, "filename": file_texture.filename})
        return self.root_texture_positions[key]

    def _file_textures(self, material: Material) -> list[_FileTexture]:
        """Write the images. Imported textures keep their order and new ones follow, since the last of a type wins."""
        imported_ids = extras.material_extras(material).get("texture_ids", {})
        textures = dict(material.textures)
        if Role.OPACITY in textures and material.blended:
            textures.setdefault(Role.BASE_COLOR, textures[Role.OPACITY])

        file_textures = []
        new_roles = sorted(
            (role for role in textures if role not in imported_ids), key=lambda role: role in KIND_BY_ROLE
        )
        for role in [*(role for role in imported_ids if role in textures), *new_roles]:
            texture = textures[role]
            kind = texture_kind(role)
            if not kind or (kind == "ROOT" and not self.options.is_draft):
                continue
            if _would_become_visible(material, role):
                continue
            if role == Role.BASE_COLOR:
                edit = ImageEdit(opaque=material.blended and not material.uses_image_alpha)
                filename = self.images.base_color(material, edit)
            else:
                filename = self.images.add(texture.image, role)
            if filename:
                stem = filename.rpartition(".")[0] or filename
                file_textures.append(_FileTexture(role, kind, imported_ids.get(role, stem), filename, texture))
        return file_textures


def texture_kind(role: str) -> str:
    """The texture's type in the file, or "" if it has none. A texture that is not shown has a role `g3d.TYPE.x`."""
    if role in KIND_BY_ROLE:
        return KIND_BY_ROLE[role]
    return role.split(".")[1] if role.startswith("g3d.") else ""


def _would_become_visible(material: Material, role: str) -> bool:
    """Whether a texture that Blender does not show would show in libGDX, because an edit removed what hid it."""
    kind = texture_kind(role)
    if role in KIND_BY_ROLE or kind not in TEXTURE_TYPES or TEXTURE_TYPES[kind].role in material.textures:
        return False
    return kind != "EMISSIVE" or any(material.emission)
