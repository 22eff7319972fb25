"""Checking that the model has the faces that Blender drew before the export changed anything in the scene.

The measurement of vertices sees the scene only with hidden objects enabled and actions stopped, and only some objects.
"""

from __future__ import annotations

from collections import Counter
from functools import cache

import bpy
from bpy.types import Object

from ....model.mesh import Mesh
from ...animation.find_takes import ModelAnimation
from ...common.compat import mesh_data, present
from .. import instances
from ..context import ExportContext
from ..nodes import NodeMap
from ..shown_instances import instancing_parents, list_instances
from .vertex_samples import triangle_count

MISSING_FACES = "Lacks some of the faces that Blender shows"
FaceCounts = dict[Object, int]  # the triangles of each shown object, with those of its shown instances


def count_faces(nodes: NodeMap, animation: ModelAnimation, context: ExportContext) -> FaceCounts:
    """Left out are skins, whose modifiers get another pose as input, and what animated visibility may change."""
    if not (context.options.verify and context.options.apply_modifiers):
        return {}
    visibility = context.snapshot.visibility
    switched = {obj for obj, _ in animation.visibility_flags() if isinstance(obj, Object)}
    switched.update([parent for obj in switched for parent in instancing_parents(obj)])
    left_out = nodes.skins.keys() | (animation.dependencies.downstream(switched) if switched else set())
    counts = {obj: 0 for obj in nodes.object_nodes if visibility.is_shown(obj) and obj not in left_out}
    depsgraph = bpy.context.evaluated_depsgraph_get()
    for obj in counts:
        if obj.type == "MESH" and not instances.shows_only_as_instances(obj):
            counts[obj] = triangle_count(mesh_data(obj.evaluated_get(depsgraph)))
    if any(map(instances.may_have_instances, counts)):
        for instance in list_instances(counts, context):
            data = present(instance.listed.object).data
            if instance.is_shown and isinstance(data, bpy.types.Mesh):
                counts[instance.instancer] += triangle_count(data)
    return counts


def warn_of_other_faces(counts: FaceCounts, nodes: NodeMap, context: ExportContext) -> None:
    @cache
    def triangles_of(mesh: Mesh) -> int:
        return len(mesh.triangles)

    owners = {index: obj for obj, index in nodes.object_nodes.items()} | nodes.instancers
    in_model: Counter[Object] = Counter()
    for index, obj in owners.items() if counts else ():
        node = nodes.scene.nodes[index]
        if node.mesh and node.visible:
            in_model[obj] += triangles_of(node.mesh)
    for obj, count in counts.items():
        if in_model[obj] < count:
            context.report.warn(MISSING_FACES, obj)
        elif in_model[obj] > count:
            context.report.warn("Has faces that Blender does not show, most likely from a hidden object", obj)
