"""The steps of an import, in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ...geometry.armature.rigging import plan_armatures
from ...model.material import Material
from ...model.messages import Report, Subject
from ...model.scene import Scene
from ...model.types import Progress
from ..common import a3d_settings, compat, file_headers
from ..options import ImportOptions
from . import scene_settings
from .armatures import add_armatures
from .clips.actions import add_actions, check_clip_lengths, clip_to_play
from .clips.data_paths import Targets
from .clips.onto_armature import add_to_active_armature
from .hook import ImportHook
from .materials import add_materials
from .mesh.objects import MeshObjectBuilder
from .new_data import NewData
from .objects import add_objects, mark_as_one_model, store_node_data
from .placement import give_sheared_roots_a_parent, link_to_collections, place_objects


def import_model(
    scene: Scene, path: Path, options: ImportOptions, report: Report, progress: Progress, *, hook: ImportHook
) -> list[bpy.types.Object]:
    """Add a validated scene to Blender's scene, and return the new objects. A failed import leaves nothing behind.

    This rearranges the nodes and clips of `scene`.
    """
    active_clip = clip_to_play(scene, path, options.active_clip)
    with scene_settings.timing_from(scene, active_clip if options.set_frame_rate else None):
        check_clip_lengths(scene, path)
        if options.onto_armature:
            add_to_active_armature(scene, active_clip, path, report)
            return []

        with _undone_on_failure() as new_data:
            # Rearrange the nodes into what Blender can express.
            flagged_armatures = a3d_settings.remove_armature_flags(scene)
            rigs = plan_armatures(scene)
            give_sheared_roots_a_parent(scene)

            # Create the data-blocks.
            materials = add_materials(
                scene, new_data, image_folder=path.absolute().parent, pack_images=options.pack_images
            )
            armatures = add_armatures(scene, rigs, new_data)
            mesh_report = Report()
            mesh_builder = MeshObjectBuilder(scene, materials, armatures, new_data, options=options, report=mesh_report)
            objects = add_objects(scene, armatures, mesh_builder, new_data, progress, hook=hook)

            # Place, link and animate the objects.
            place_objects(scene, objects, armatures)
            link_to_collections(
                scene, objects, new_data, collection_name=path.stem if options.create_collection else None
            )
            store_node_data(scene, objects)
            a3d_settings.show_with_parent(objects[index] for index in flagged_armatures if index in objects)
            hook.finish(objects, new_data)
            if active_clip is not None:
                add_actions(scene, Targets(objects, armatures, materials), active_clip, new_data)
                mark_as_one_model(objects.values())

            # Change the user's own scene last, when nothing can fail any more.
            report.replace_subjects(_blender_subjects(scene, objects, materials) if report.entries else {})
            report.extend(mesh_report)  # which has Blender's names already
            scene_settings.select_and_hide(scene, objects)
            scene_settings.apply_ambient_light(scene, new_data, report)
            scene_settings.choose_camera(scene, objects)
            file_headers.remember(compat.current_scene(), scene.extras, list(objects.values()))
    return list(objects.values())


def _blender_subjects(
    scene: Scene, objects: dict[int, bpy.types.Object], materials: dict[Material, bpy.types.Material]
) -> dict[Subject, list[Subject]]:
    """What the file's nodes, meshes and materials have become, so that the reader's messages use Blender's names."""
    pairs: list[tuple[object, bpy.types.ID]] = list(materials.items())
    for index, obj in objects.items():
        node = scene.nodes[index]
        pairs += [(part, obj) for part in (node, node.mesh) if part]
    subjects: dict[Subject, list[Subject]] = {}
    for part, block in pairs:
        subjects.setdefault(Subject.of(part), []).append(Subject.of(block))
    return subjects


@contextmanager
def _undone_on_failure() -> Iterator[NewData]:
    """Start in Object Mode with nothing selected. On failure, remove the new data-blocks and restore the selection."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    view_layer = compat.current_view_layer()
    previous_selection = list(view_layer.objects.selected)
    previous_active = view_layer.objects.active
    new_data = NewData()
    try:
        for obj in previous_selection:
            obj.select_set(state=False)
        yield new_data
    except BaseException:
        new_data.remove_all()
        view_layer.update()
        for obj in previous_selection:
            obj.select_set(state=True)
        view_layer.objects.active = previous_active
        raise
