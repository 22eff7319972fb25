"""The import and export operators and the file handler, made for each format from its options."""

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Choice, Option, options_of
from ..common.declare import declare
from ..options import ExportOptions, ImportOptions
from ..properties.fields import enum_items
from .exports.dialog import ExportOperator, sync_extension, sync_file_type
from .import_operator import ImportOperator
from .option_panels import as_property

INTERNAL = {"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"}
FILE_TYPES = {
    ".g3db": Choice(0, "Binary (.g3db)", "Small, and quick to load"),
    ".g3dj": Choice(1, "Text (.g3dj)", "Larger, but you can read and compare it in a text editor"),
}


def import_operator_class(file_format: AnyFormat) -> type:
    properties = {
        "filter_glob": _filter_glob(file_format.reads),
        "directory": declare("StringProperty", subtype="DIR_PATH", options=INTERNAL),
        "files": declare("CollectionProperty", type=bpy.types.OperatorFileListElement, options=INTERNAL),
    }
    declared_options = options_of(file_format.read_options) | options_of(ImportOptions)
    return _operator((ImportOperator, io_utils.ImportHelper), file_format, "Import", declared_options, properties)


def export_operator_class(file_format: AnyFormat) -> type:
    properties = {
        "filter_glob": _filter_glob(file_format.writes),
        "numbering": declare("IntProperty", options=INTERNAL),  # see `upgrade_exporters`
    }
    has_file_types = len(file_format.writes) > 1
    properties["filepath"] = declare(
        "StringProperty",
        name="File Path",
        description="The file to write",
        maxlen=1024,
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
        update=lambda settings, _: sync_file_type(settings, file_format) if has_file_types else None,
    )
    if has_file_types:
        properties["file_type"] = declare(
            "EnumProperty",
            name="File Type",
            description="Save as binary for the game, or as text to read it. Follows the file name's extension",
            items=enum_items(FILE_TYPES),
            default=".g3db",
            update=lambda settings, _: sync_extension(settings, file_format),
        )
    declared_options = options_of(file_format.write_options) | options_of(ExportOptions)
    return _operator((ExportOperator, io_utils.ExportHelper), file_format, "Export", declared_options, properties)


def file_handler_class(file_format: AnyFormat) -> type:
    members = {
        "bl_idname": f"IO_FH_{file_format.id}",
        "bl_label": file_format.title,
        "bl_import_operator": f"import_scene.{file_format.id}",
        "bl_export_operator": f"export_scene.{file_format.id}",
        "bl_file_extensions": ";".join(file_format.own_extensions),
        "poll_drop": classmethod(lambda _, context: io_utils.poll_file_object_drop(context)),
    }
    return type(f"IO_FH_{file_format.id}", (bpy.types.FileHandler,), members)


def _operator(
    bases: tuple[type, ...],
    file_format: AnyFormat,
    verb: str,
    declared_options: dict[str, Option],
    properties: dict[str, object],
) -> type:
    """An operator class with a property for each option, and the further `properties`."""
    options = {name: as_property(name, option) for name, option in declared_options.items()}
    options["remember_settings"] = declare(
        "BoolProperty",
        name="Remember Settings",
        description="Save these settings in the .blend file, so that this dialog opens with them next time",
        options={"SKIP_SAVE", "SKIP_PRESET"},
    )
    dialog = f"{verb.lower()}_scene.{file_format.id}"
    members = {
        "bl_idname": dialog,
        "dialog": dialog,
        "bl_label": f"{verb} {file_format.label}",
        "bl_description": f"{verb} {file_format.description}",
        "file_format": file_format,
        "declared_options": declared_options,
        "__annotations__": options | properties,
    }
    return type(f"{verb.upper()}_SCENE_OT_{file_format.id}", (*bases, bpy.types.Operator), members)


def _filter_glob(extensions: tuple[str, ...]) -> object:
    return declare("StringProperty", default=";".join(f"*{extension}" for extension in extensions), options={"HIDDEN"})
