"""The export options that give a file the form that it was imported in."""

import os

from ...formats.api import as_format_errors, read_as
from ...formats.files.records import Records
from ...formats.options import options_of
from ...formats.parsing.source import Source
from ...model.material import Material
from ...model.messages import FormatError, Report
from ...model.types import Values
from .sources import SourceFile

OLD_DGL_FORMATS = ("DGL1", "DGL2")


def version_option(source: SourceFile) -> str | None:
    """The value of the export option `version` for the file. None if there is no such option, or no such value."""
    declared = options_of(source.file_format.write_options).get("version")
    version = f"TANKI{source.version}" if source.format == "Tanki A3D" else source.version
    return version if declared and version in (declared.choices or ()) else None


def obstacle(source: SourceFile) -> str:
    """Why the model cannot be saved back, or an empty string if it can."""
    has_versions = "version" in options_of(source.file_format.write_options)
    if source.format in OLD_DGL_FORMATS or (has_versions and version_option(source) is None):
        return f"{source.label} can be read but not written. Use File > Export to write a newer version"
    if not os.path.isfile(source.path):
        return "the imported file is no longer there. Put it back, or use File > Export"
    return ""


def export_values(source: SourceFile, report: Report) -> Values:
    """The option values for Save Back. Raises FormatError if the file's form cannot be written."""
    if cause := obstacle(source):
        raise FormatError(source.path, cause)
    options = source.read_options
    values: Values = {
        "scale": 1 / options.scale,
        "up_axis": options.up_axis,
        "forward_axis": options.forward_axis,
        "textures": "EXISTING",  # the game may have a texture that the import did not find
    }
    if version := version_option(source):
        values["version"] = version
    if limit := options_of(source.file_format.write_options).get("max_weights"):
        values["max_weights"] = min(max(source.max_weights, limit.default), limit.maximum or source.max_weights)
    if source.format == "A3D":
        values |= _a3d_values(source)
    elif source.format == "DGL3":
        values |= _dgl3_values(source)
    elif source.format_id == "g3d":
        values |= _g3d_values(source, report)
    if not options.import_animations:
        _warn_of_lost_clips(source, report)
    return values


# A reader does not say which layout it detected, so these detect it again. The formats' modules load on first use.


def _a3d_values(source: SourceFile) -> Values:
    from ...formats.a3d.codec.decode import decode
    from ...formats.a3d.codec.schema import SPECIFICATION
    from ...formats.a3d.codec.tanki import is_tanki

    if source.options["layout"] != "AUTO":
        return {"layout": source.options["layout"]}
    with as_format_errors(source.path):
        file = Source.open(source.path, source.read_options, Report())
        if is_tanki(file):  # it has been replaced since the import
            return {}
        document = decode(file)
    return {"layout": SPECIFICATION if document.gzip else document.array_order}


def _dgl3_values(source: SourceFile) -> Values:
    from ...formats.dgl3.codec.decode import decode
    from ...formats.dgl3.codec.entity_order import detect_order

    with as_format_errors(source.path):
        document = decode(Source.open(source.path, source.read_options, Report()))
    order = source.options["entity_order"]
    has_external_scenes = any(entity.external is not None for entity in document.entities)
    has_external_meshes = any(isinstance(mesh.content, str) for mesh in document.meshes)
    return {
        "entity_order": detect_order(document) if order == "AUTO" else order,
        "references": has_external_scenes or has_external_meshes,
    }


def material_files(source: SourceFile) -> dict[str, Material]:
    """The materials of a DGL3 model as they are on disk, by the names of their `.mat` files, missing ones too.

    Files that an export wrote are left out, since the writer updates those in place.
    """
    if source.format != "DGL3":
        return {}
    from ...formats.dgl3.extras import material_extras

    scene = read_as(source.file_format, source.path, source.read_options, Report())
    materials = {material_extras(material).get("file", ""): material for material in scene.materials()}
    records = Records()
    paths = {name: source.path.parent / name for name in materials if name}
    return {
        name: materials[name]
        for name, path in paths.items()
        if records.digest(path) not in records.written_digests(path)
    }


def _g3d_values(source: SourceFile, report: Report) -> Values:
    """Like libGDX, the writer tells text from binary by the extension."""
    is_text = source.path.suffix.lower() == ".g3dj"
    if is_text != (source.format == "G3DJ"):
        report.warn(f"The file became {'text' if is_text else 'binary'}, to match its extension", source.path.name)
    with as_format_errors(source.path):
        has_packed_colors = b"COLORPACKED" in source.path.read_bytes()  # both encodings spell out attribute names
    return {"flip_v": source.options["flip_v"], "packed_colors": has_packed_colors}


def _warn_of_lost_clips(source: SourceFile, report: Report) -> None:
    options = source.file_format.read_options(**source.options | {"import_animations": True})
    for clip in read_as(source.file_format, source.path, options, Report()).clips:
        report.warn(
            "The clip was not imported, and is no longer in the file",
            clip.name,
            remedy="Restore the backup, and import it with Animation ticked",
        )
