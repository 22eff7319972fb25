"""Giving the nodes their meshes, materials, morphs, skins, lights and cameras, and adding the nodes of instances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import bpy
from bpy.types import Object, ShapeKey

from ...model.material import Material
from ...model.types import Array
from ..animation.find_takes import ModelAnimation
from ..common import stored
from ..common.compat import present
from ..common.temporary_changes import TemporaryChanges
from ..options import ExportOptions
from . import instances
from .bake.jobs import BakeJob, prepare_jobs
from .context import ExportContext
from .instanced_rigs import add_instanced_skins, read_deformable_meshes
from .material.materials import MaterialReader
from .mesh import shape_keys, skins
from .mesh.unwritten import warn_of_unwritten
from .nodes import NodeMap
from .object_data import Deformers, ObjectDataReader
from .verify.face_counts import FaceCounts, warn_of_other_faces

# Edits the nodes once they have their matrices and data. It must not add or remove nodes.
ExportHook = Callable[[NodeMap, ObjectDataReader], None]


@dataclass(frozen=True)
class ObjectData:
    """The results of reading the objects that later steps need, beside the nodes themselves."""

    materials: MaterialReader
    morph_keys: dict[int, list[ShapeKey]]  # by node, the shape key behind each morph of its mesh
    bake_jobs: list[BakeJob]


def read_objects(
    nodes: NodeMap,
    world_matrices: Array,
    animation: ModelAnimation,
    changes: TemporaryChanges,
    context: ExportContext,
    *,
    hook: ExportHook | None,
    face_counts: FaceCounts,
) -> ObjectData:
    """`world_matrices` are by node."""
    reader = ObjectDataReader(changes, context)
    has_morphs = context.target.capabilities.morphs
    deformers = {
        obj: Deformers(shape_keys.animated_keys(obj, animation) if has_morphs else [], nodes.skins.get(obj, []))
        for obj in nodes.object_nodes
    }
    unskinned = {obj: each for obj, each in deformers.items() if not each.armatures}
    skinned = {obj: each for obj, each in deformers.items() if each.armatures}
    unskinned_share = len(unskinned) / max(len(deformers), 1)

    warn_of_unwritten(nodes, animation, context)
    # Skinned meshes come last, since instances and other meshes may depend on their deformed shape.
    instanced_deformers = read_deformable_meshes(animation, reader, changes, context)
    instances.add_instances(nodes, world_matrices, reader, context)
    add_instanced_skins(nodes, instanced_deformers, context)
    _fill_nodes(unskinned, nodes, reader, changes, context.between(0, unskinned_share))
    with skins.skinning_disabled(skinned, changes):
        _fill_nodes(skinned, nodes, reader, changes, context.between(unskinned_share, 1))
        for obj in skinned:
            skins.add_skin(obj, nodes, world_matrices)
        warn_of_other_faces(face_counts, nodes, context)
        if hook:
            hook(nodes, reader)
        if _is_whole_scene(context.options):
            nodes.scene.spare_materials = _spare_materials(reader.materials)
        bake_jobs = prepare_jobs(reader.bake_requests, animation, changes, context)
    return ObjectData(reader.materials, _morph_keys(deformers | instanced_deformers, nodes), bake_jobs)


def _fill_nodes(
    deformers: dict[Object, Deformers],
    nodes: NodeMap,
    reader: ObjectDataReader,
    changes: TemporaryChanges,
    context: ExportContext,
) -> None:
    with shape_keys.actions_stopped([obj for obj in deformers if deformers[obj].shape_keys], changes):
        depsgraph = bpy.context.evaluated_depsgraph_get()
        for done, (obj, own_deformers) in enumerate(deformers.items()):
            context.progress(done / len(deformers))
            if instances.shows_only_as_instances(obj):
                continue
            if not context.target.fits_bones:  # fitted bones may yet play the keys, so that step warns instead
                shape_keys.warn_of_applied_keys(obj, own_deformers.shape_keys, context)
            reader.fill_from_object(nodes.scene.nodes[nodes.object_nodes[obj]], obj, own_deformers, depsgraph)


def _morph_keys(deformers: dict[Object, Deformers], nodes: NodeMap) -> dict[int, list[ShapeKey]]:
    keys = {}
    for index in [*nodes.object_nodes.values(), *nodes.instancers]:
        mesh = nodes.scene.nodes[index].mesh
        if mesh and mesh.morphs:
            keys[index] = deformers[nodes.source_of(index).obj].shape_keys
    return keys


def _is_whole_scene(options: ExportOptions) -> bool:
    return not options.use_selection and not options.collection and options.batch_mode == "OFF"


def _spare_materials(materials: MaterialReader) -> list[Material]:
    """The materials that an imported file defined without using them."""
    blocks = [block for block in bpy.data.materials if stored.load(block).get("spare")]
    return [present(materials.get(block)) for block in blocks]
