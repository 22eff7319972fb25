"""The texture files that came with an imported model, and writing paint back into them."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import bpy
from bpy.types import ID, Image, Object, ShaderNodeTexImage

from ...formats.api import as_format_errors
from ...formats.files.backups import unused_backup_path
from ...formats.files.digests import content_digest, file_digest
from ...formats.files.names import folded, joined, real, relative_to
from ...formats.files.transaction import Change, change_together
from ...formats.images.info import probe
from ...model.messages import FormatError, Report
from ..common import compat, paths, stored
from ..common.compat import present
from ..common.pixels import read_floats
from ..common.temporary_changes import TemporaryChanges
from .sources import SourceFile

RECORD_KEY = "texture_file"
BACKUP_NOTE = "Keeps the file as it was before"
# Blender's names of the formats that it writes: by the kind that `probe` finds, or else by the extension.
FORMATS_BY_KIND = {"png": "PNG", "jpeg": "JPEG", "bmp": "BMP", "webp": "WEBP", "tga": "TARGA"}
FORMATS_BY_EXTENSION = {".tif": "TIFF", ".tiff": "TIFF", ".exr": "OPEN_EXR", ".hdr": "HDR"}
QUALITIES = {"JPEG": 95, "WEBP": 100}  # at 100, WebP is lossless
TGA_UNCOMPRESSED_TYPES = (b"\1", b"\2", b"\3")  # in the third byte


class TextureRecord(NamedTuple):
    """What an image stores about the file that an import loaded it from."""

    source_id: str
    path: str  # from the model's folder
    digest: str  # of the file, as it was imported or last saved back
    is_ours: bool = False  # Save Back wrote that content, so it needs no backup


class TextureFile(NamedTuple):
    image: Image
    path: Path
    record: TextureRecord


def remember_files(source: SourceFile, new_blocks: Iterable[ID]) -> None:
    for image in new_blocks:
        if isinstance(image, Image) and image.filepath_raw and (digest := file_digest(paths.image_file(image))):
            path = relative_to(paths.image_file(image), source.path.parent)
            stored.change(image, [RECORD_KEY], TextureRecord(source.id, path, digest))


def record_of(image: Image) -> TextureRecord | None:
    """None unless an import loaded the image, and it still has the name of that file."""
    values = stored.load(image).get(RECORD_KEY)
    if not values or image.source != "FILE":
        return None
    record = TextureRecord(*values)
    return record if folded(paths.image_file(image).name) == folded(Path(record.path).name) else None


def texture_files(source: SourceFile, objects: list[Object]) -> list[TextureFile]:
    """The images of the objects' materials that came with this import, and whose files are still with the model."""
    textures = []
    for image in dict.fromkeys(present(node.image) for node in image_nodes(objects)):
        record = record_of(image)
        if record and record.source_id == source.id:
            textures.append(TextureFile(image, joined(source.path.parent, record.path), record))
    return [texture for texture in textures if os.path.isfile(texture.path)]


def image_nodes(objects: list[Object]) -> list[ShaderNodeTexImage]:
    """The nodes with an image in the objects' materials, and in the node groups that those use."""
    materials = dict.fromkeys(slot.material for obj in objects for slot in obj.material_slots)
    trees: list[bpy.types.NodeTree] = [top for each in materials if each and (top := compat.node_tree(each))]
    nodes = []
    for tree in trees:  # grows as it goes
        for node in tree.nodes:
            if isinstance(node, ShaderNodeTexImage) and node.image:
                nodes.append(node)
            elif isinstance(node, bpy.types.ShaderNodeGroup) and node.node_tree and node.node_tree not in trees:
                trees.append(node.node_tree)
    return nodes


def is_painted(texture: TextureFile) -> bool:
    """Whether the image has changes that are not in the texture's file: unsaved, packed, or saved elsewhere."""
    if texture.image.is_dirty:
        return True
    data = _saved_content(texture)
    digest = content_digest(texture.path.name, [data]) if data else texture.record.digest
    return digest != texture.record.digest and digest != file_digest(texture.path)


def _saved_content(texture: TextureFile) -> bytes | None:
    """The bytes that Blender loads the image from, unless those are the texture's file itself."""
    if texture.image.packed_file:
        return bytes(texture.image.packed_file.data)
    own_file = paths.image_file(texture.image)
    is_elsewhere = real(own_file) != real(texture.path) and os.access(own_file, os.R_OK)
    return own_file.read_bytes() if is_elsewhere else None


def use_files(textures: list[TextureFile], objects: list[Object], changes: TemporaryChanges) -> None:
    """Make the materials show the textures as they are on disk, so that an export keeps their files and names."""
    from_disk = {}
    for image, path, _ in textures:
        if image.is_dirty or image.packed_file or paths.image_file(image) != path:
            loaded = bpy.data.images.load(str(path))
            changes.on_close(bpy.data.images.remove, loaded)
            _copy_settings(image, loaded)
            paths.remember_folder(loaded, stored.load(image).get("folder", ""))
            from_disk[image] = loaded
    for node in image_nodes(objects):
        if node.image in from_disk:
            changes.set(node, "image", to=from_disk[present(node.image)])


def _copy_settings(image: Image, other: Image) -> None:
    present(other.colorspace_settings).name = present(image.colorspace_settings).name
    other.alpha_mode = image.alpha_mode


@contextmanager
def files_updated(painted: list[TextureFile], model: Path, report: Report) -> Iterator[list[Path]]:
    """Write the painted images over their files, with backups, and yield their paths. A failure puts them back."""
    with as_format_errors(model):
        contents = _new_contents(painted, report)
        changes = []
        undo = []
        for texture, data in contents.items():
            path = real(texture.path)
            old_data = path.read_bytes()
            is_ours = texture.record.is_ours and texture.record.digest == file_digest(path)
            backup = None if is_ours else unused_backup_path(path)
            if backup and not backup.exists():
                changes.append(Change(backup, [old_data]))
                undo.append(Change(backup, None))
            changes.append(Change(path, [data], through_links=True))
            undo.append(Change(path, [old_data], through_links=True))
        change_together(changes, model)
    try:
        yield [texture.path for texture in contents]
    except BaseException:
        with as_format_errors(model):
            change_together(undo[::-1], model)
        raise
    for texture, data in contents.items():
        _mark_as_saved(texture, data)
        report.note("The texture was updated", texture.path.name)
    for change in undo:
        if change.content is None:
            report.note(BACKUP_NOTE, change.path.name)


def _new_contents(painted: list[TextureFile], report: Report) -> dict[TextureFile, bytes]:
    """The new content of each file. Where that cannot be made, a warning names the file."""
    contents: dict[TextureFile, bytes] = {}
    for texture in painted:
        if any(other.path == texture.path for other in contents):
            report.warn("The paint was not saved, as another painted image has the same file", texture.image.name)
        elif data := _encoded(texture):
            contents[texture] = data
        else:
            report.warn(
                "The paint was not saved, as Blender cannot write this kind of image",
                texture.path.name,
                remedy="Save the image as a PNG, and save back again",
            )
    return contents


def _encoded(texture: TextureFile) -> bytes | None:
    """The image's pixels in the format of its file. A copy is saved, since saving marks an image as unchanged."""
    image, path, _ = texture
    old_data = path.read_bytes()
    info = probe(old_data)
    saved = None if image.is_dirty else _saved_content(texture)
    if saved and probe(saved).kind == info.kind:  # not so for packed paint, which Blender keeps as a PNG
        return saved
    file_format = FORMATS_BY_KIND.get(info.kind) or FORMATS_BY_EXTENSION.get(path.suffix.lower())
    if file_format is None:
        return None
    if file_format == "TARGA" and old_data[2:3] in TGA_UNCOMPRESSED_TYPES:
        file_format = "TARGA_RAW"
    pixels = read_floats(image)
    if file_format == "WEBP":  # the encoder drops the color of clear pixels, and Tanki's alpha is not an opacity
        pixels[..., 3:] = pixels[..., 3:].clip(min=1 / 255)
    has_alpha = info.alpha or bool((pixels[..., 3:] < 1).any())
    width, height = image.size
    # Blender's versions differ in how they save a new float image. A new byte image lets a gray file take color.
    images = bpy.data.images
    copy = images.load(str(path)) if image.is_float else images.new("Encoding", width, height, alpha=has_alpha)
    try:
        _copy_settings(image, copy)
        copy.scale(width, height)
        copy.pixels.foreach_set(pixels.ravel())  # type: ignore[attr-defined]  # the stubs say float
        copy.file_format = file_format  # type: ignore[assignment]  # the stubs want a literal
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "image")
            copy.save(filepath=str(file), quality=QUALITIES.get(file_format, 0))
            return file.read_bytes()
    except RuntimeError as error:
        raise FormatError(path, f"Blender could not write the image ({str(error).strip()})") from None
    finally:
        bpy.data.images.remove(copy)


def _mark_as_saved(texture: TextureFile, data: bytes) -> None:
    image, path, record = texture
    if paths.image_file(image) != path:
        image.filepath_raw = str(path)
    if image.packed_file:
        image.pack(data=data, data_len=len(data))
    image.reload()
    stored.change(image, [RECORD_KEY], record._replace(digest=content_digest(path.name, [data]), is_ours=True))
