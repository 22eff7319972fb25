"""Which files an export from Blender must leave alone, and when it keeps backups."""

from dataclasses import replace
from pathlib import Path

import bpy

from ..formats.files.output import WritePolicy
from .common import paths
from .options import ExportOptions


def export_policy(policy: WritePolicy, options: ExportOptions, file_count: int) -> WritePolicy:
    """Add the files that Blender has open. A batch keeps backups, since the user has not seen its file names."""
    images = paths.image_files() - _image_files_of_deleted_objects()
    policy = replace(policy, images=images, origin=policy.origin or paths.open_blend())
    if options.batch_mode == "OFF":
        return policy
    if policy.settings:  # a conversion, for which the command decides on backups
        return replace(policy, is_batch=True, batch_size=file_count)
    return replace(policy, is_batch=True, keep_backup=True)


def _image_files_of_deleted_objects() -> set[Path]:
    """The image files that only orphan data uses, as after an export was imported to look at it, and then deleted."""
    if all(block.users for block in (*bpy.data.meshes, *bpy.data.materials)):
        return set()
    users = bpy.data.user_map()

    def is_orphan(image: bpy.types.Image) -> bool:
        waiting: list[bpy.types.ID] = [image]
        seen = set(waiting)
        while waiting:
            block = waiting.pop()
            if block.use_fake_user or isinstance(block, bpy.types.Scene | bpy.types.Screen):
                return False
            waiting += users.get(block, set()) - seen
            seen |= users.get(block, set())
        return len(seen) > 1 and not image.is_dirty and not image.packed_file

    images = [image for image in bpy.data.images if image.filepath_raw]
    in_use = {paths.image_file(image) for image in images if not is_orphan(image)}
    return {paths.image_file(image) for image in images} - in_use
