"""Warnings for an ordinary export of an imported model, whose game would get something else than it had."""

import math
from pathlib import Path

import bpy
from bpy.types import Object

from ...formats.files.names import folded
from ...formats.files.output import Written
from ...formats.format import AnyFormat
from ...formats.options import WriteOptions, options_of
from ...formats.space import chosen_axes
from ...geometry.axes import default_axes
from ...model.messages import Report, SetOption
from ..common import paths, stored
from ..common.compat import present
from . import forms, textures
from .sources import SourceFile

SCALE_TOLERANCE = 1e-4


def warn_of_changed_form(
    imports: list[SourceFile], objects: list[Object], options: WriteOptions, report: Report, *, unit_scale: float
) -> None:
    """`imports` are those of the file that was replaced. `unit_scale` is a factor in `options.scale`."""
    exported_ids = {tag.source_id for tag in map(stored.source_tag, objects) if tag}
    exported = [source for source in imports if source.id in exported_ids]
    source = (exported or imports)[-1]
    _warn_of_version(source, options, report)
    if exported:
        _warn_of_size(source, options.scale, unit_scale, report)
        _warn_of_axes(source, options, report)


def _warn_of_version(source: SourceFile, options: WriteOptions, report: Report) -> None:
    old_version = forms.version_option(source)
    new_version = getattr(options, "version", None)
    if old_version != new_version or source.format in forms.OLD_DGL_FORMATS:
        report.warn(
            f"Was {source.label} and is now {_label(source.file_format, new_version)}, which its game may not load",
            source.path.name,
            remedy=SetOption("version", old_version) if old_version else "",
        )


def _label(file_format: AnyFormat, version: str | None) -> str:
    if version is None:
        return file_format.label
    return f"{file_format.label} {present(options_of(file_format.write_options)['version'].choices)[version].label}"


def _warn_of_size(source: SourceFile, export_scale: float, unit_scale: float, report: Report) -> None:
    import_scale = source.read_options.scale
    factor = import_scale * export_scale
    if not math.isclose(factor, 1, rel_tol=SCALE_TOLERANCE):
        report.warn(
            f"Imported at scale {import_scale:.4g} and exported at {export_scale:.4g}, "
            f"so the game shows it at {factor:.4g} times its size",
            source.path.name,
            remedy=SetOption("scale", float(f"{1 / (import_scale * unit_scale):.6g}")),
        )


def _warn_of_axes(source: SourceFile, options: WriteOptions, report: Report) -> None:
    defaults = default_axes(source.file_format.up_axis)
    old = chosen_axes(defaults, source.read_options)
    new = chosen_axes(defaults, options)
    if old != new:
        remedy = SetOption("up_axis", old.up) if old.up != new.up else SetOption("forward_axis", old.forward)
        text = "Exported with other axes than it was imported with, so the game shows it turned"
        report.warn(text, source.path.name, remedy=remedy)


def warn_of_side_files(written: Written, objects: list[Object], report: Report, *, replaced_import: bool) -> None:
    """Name the imported textures whose paint went under another name, and the files that the game does not have yet."""
    renamed = _renamed_paint(written, objects)
    for file in renamed:
        text = "A game that loads this texture by its name will not show the paint"
        report.warn(text, file.name, remedy="Use Save Back, with Update Painted Textures")
    for path in written.created:
        has_paint = any(folded(file.stem) in folded(path.stem) for file in renamed)
        if path != written.model and (replaced_import or has_paint):
            report.warn("The model now needs this new file", path.name, remedy="Ship it with the model")


def _renamed_paint(written: Written, objects: list[Object]) -> list[Path]:
    """The files of the imported textures that were painted, and whose names are not among the model's side files."""
    if not written.side_files or not any(image.is_dirty or image.packed_file for image in bpy.data.images):
        return []
    names = {folded(path.name) for path in written.side_files}
    images = dict.fromkeys(present(node.image) for node in textures.image_nodes(objects))
    imported = [
        textures.TextureFile(image, paths.image_file(image), record)
        for image in images
        if (record := textures.record_of(image))
    ]
    return [each.path for each in imported if folded(each.path.name) not in names and textures.is_painted(each)]
