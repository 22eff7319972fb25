"""The import and export operators and the file handler, made for each format from its options."""

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Option, options_of
from ..common.declare import declare
from ..options import ExportOptions, ImportOptions
from .export_operator import Exporter, follow_extension, follow_file_type
from .import_operator import Importer
from .option_panels import as_property

ENCODINGS = {
    ".g3db": ("Binary (.g3db)", "Small, and quick to load"),
    ".g3dj": ("Text (.g3dj)", "For people to read and diff"),
}


def classes_for(entry: AnyFormat) -> tuple[type, ...]:
    return _importer_for(entry), _exporter_for(entry), _file_handler_for(entry)


def _importer_for(entry: AnyFormat) -> type:
    passing = {"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"}
    properties = {
        "filter_glob": _filter(entry.reads),
        "directory": declare("StringProperty", subtype="DIR_PATH", options=passing),
        "files": declare("CollectionProperty", type=bpy.types.OperatorFileListElement, options=passing),
    }
    declared = options_of(entry.read_options) | options_of(ImportOptions)
    return _operator((Importer, io_utils.ImportHelper), entry, "Import", declared, properties)


def _exporter_for(entry: AnyFormat) -> type:
    properties = {"filter_glob": _filter(entry.writes)}
    if len(entry.writes) > 1:
        properties["filepath"] = declare(
            "StringProperty",
            name="File Path",
            description="The file to write",
            maxlen=1024,
            subtype="FILE_PATH",
            update=lambda settings, _: follow_extension(settings, entry),
        )
        properties["file_type"] = declare(
            "EnumProperty",
            name="File Type",
            description="The encoding, where the file's name does not say",
            items=[(extension, *ENCODINGS[extension]) for extension in entry.writes],
            update=lambda settings, _: follow_file_type(settings, entry),
        )
    declared = options_of(entry.write_options) | options_of(ExportOptions)
    return _operator((Exporter, io_utils.ExportHelper), entry, "Export", declared, properties)


def _file_handler_for(entry: AnyFormat) -> type:
    members = {
        "bl_idname": f"IO_FH_{entry.id}",
        "bl_label": entry.title,
        "bl_import_operator": f"import_scene.{entry.id}",
        "bl_export_operator": f"export_scene.{entry.id}",
        "bl_file_extensions": ";".join(entry.own_extensions),
        "poll_drop": classmethod(lambda _, context: io_utils.poll_file_object_drop(context)),
    }
    return type(f"IO_FH_{entry.id}", (bpy.types.FileHandler,), members)


def _operator(
    bases: tuple[type, ...], entry: AnyFormat, verb: str, declared: dict[str, Option], properties: dict[str, object]
) -> type:
    """`properties` are those that are not options."""
    options = {name: as_property(name, option) for name, option in declared.items()}
    options["remember_settings"] = declare(
        "BoolProperty",
        name="Remember Settings",
        description="Keep these settings in the .blend file, for the next time that this dialog opens",
        options={"SKIP_SAVE", "SKIP_PRESET"},
    )
    dialog = f"{verb.lower()}_scene.{entry.id}"
    members = {
        "bl_idname": dialog,
        "dialog": dialog,
        "bl_label": f"{verb} {entry.label}",
        "bl_description": f"{verb} {entry.description}",
        "entry": entry,
        "declared": declared,
        "__annotations__": options | properties,
    }
    return type(f"{verb.upper()}_SCENE_OT_{entry.id}", (*bases, bpy.types.Operator), members)


def _filter(extensions: tuple[str, ...]) -> object:
    return declare("StringProperty", default=";".join(f"*{extension}" for extension in extensions), options={"HIDDEN"})
