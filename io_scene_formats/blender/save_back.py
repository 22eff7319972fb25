"""Save Back: writing an imported model over its file."""

import bpy

from ..formats.files.digests import file_digest
from ..formats.files.output import WritePolicy
from ..model.messages import Report
from ..model.progress import Steps, no_progress
from ..model.types import Progress
from .common.temporary_changes import TemporaryChanges
from .imported import forms, sources, textures
from .imported.model import find_model, isolate
from .scene_state.modes import leave_edit_modes
from .transfer import Exported, export_steps


def save_back(
    source: sources.SourceFile,
    active: bpy.types.Object,
    report: Report,
    *,
    update_textures: bool,
    progress: Progress = no_progress,
) -> Steps[Exported]:
    """Write the active object's imported model over its file, in the form that the file had."""
    path = source.path
    messages = Report()  # they tell of a saved file, so a failure drops them
    values = forms.export_values(source, messages)
    model = find_model(source, active)
    texture_files = textures.texture_files(source, model.objects)
    painted = list(filter(textures.is_painted, texture_files))
    if not update_textures:
        for texture in painted:
            text = "The paint was not saved, so the game shows the old texture"
            messages.warn(text, texture.path.name, remedy="Save back again, with Update Painted Textures")
    policy = WritePolicy(
        origin=path,
        keep_backup=file_digest(path) != source.saved_digest,
        is_save_back=True,
        kept_images=frozenset(texture.path for texture in texture_files),
        kept_materials=forms.material_files(source),
        absolute_references=source.absolute_references,
    )
    to_update = painted if update_textures else []
    with textures.files_updated(to_update, path, messages) as updated, TemporaryChanges() as changes:
        leave_edit_modes(changes)  # first, so that Texture Paint Mode returns to the painted images
        objects = isolate(model, source, changes, messages)
        textures.use_files(texture_files, objects, changes)
        [exported] = yield from export_steps(
            source.file_format, path, values, messages, progress=progress, policy=policy, objects=objects
        )
    sources.remember_saved(source)
    exported.written.side_files += [file for file in updated if file not in exported.written.side_files]
    exported.written.replaced += updated
    if exported.written.backup:
        messages.note(textures.BACKUP_NOTE, exported.written.backup.name)
    report.extend(messages)
    return exported
