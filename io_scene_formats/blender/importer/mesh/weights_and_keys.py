"""Vertex groups for a mesh's skin, and shape keys for its morphs."""

from collections import deque
from collections.abc import Sequence
from itertools import compress
from operator import itemgetter, setitem

import bmesh
import bpy
import numpy as np

from ....geometry.mesh.joint_palettes import normalize_weights
from ....geometry.mesh.weld import WeldedMesh
from ....geometry.names import unique_names
from ....model.mesh import Mesh
from ....model.types import Array
from ...common import compat


def add_vertex_groups(
    obj: bpy.types.Object, data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh, bone_names: Sequence[str]
) -> None:
    """Add a vertex group for each bone with some weight. `bone_names` names the bone of each of the skin's joints."""
    if mesh.joints is None or mesh.weights is None:
        return
    distinct_names, bone_of_joint = np.unique(bone_names, return_inverse=True)
    bones = bone_of_joint[welded.per_vertex(mesh.joints)]
    weights = welded.per_vertex(mesh.weights)
    if len(distinct_names) < len(bone_names):  # a vertex may now name one bone twice
        bones, weights = normalize_weights(bones, weights, len(distinct_names))
    weighted_bones = np.unique(bones[weights > 0])
    for name in distinct_names[weighted_bones].tolist():
        obj.vertex_groups.new(name=name)
    _write_weights(data, np.searchsorted(weighted_bones, bones), weights)


def _write_weights(data: bpy.types.Mesh, groups: Array, weights: Array) -> None:
    """`groups` and `weights` have a row for each vertex and a column for each of its influences."""
    bm = bmesh.new()
    try:
        bm.from_mesh(data)
        layer = bm.verts.layers.deform.verify()
        vertex_weights = list(map(itemgetter(layer), bm.verts))  # each maps a group to a weight
        for group_column, weight_column in zip(groups.T, weights.T, strict=True):
            has_weight = weight_column > 0
            weighted_vertices = compress(vertex_weights, has_weight.tolist())
            # `vertex[group] = weight` for each vertex. `map` keeps the loop out of Python, which halves the time.
            assignments = map(
                setitem, weighted_vertices, group_column[has_weight].tolist(), weight_column[has_weight].tolist()
            )
            deque(assignments, maxlen=0)  # runs the assignments
        bm.to_mesh(data)
    finally:
        bm.free()


def add_shape_keys(obj: bpy.types.Object, mesh: Mesh, welded: WeldedMesh) -> None:
    wanted_names = ["Basis", *(morph.name for morph in mesh.morphs)]
    basis_name, *morph_names = unique_names(wanted_names, fallback="Key", max_bytes=compat.MAX_NAME_BYTES)
    obj.shape_key_add(name=basis_name, from_mix=False)
    for name, morph in zip(morph_names, mesh.morphs, strict=True):
        key = obj.shape_key_add(name=name, from_mix=False)
        compat.write_array(key.points, "co", welded.per_vertex(morph.positions), np.float32)
        key.slider_min = min(morph.weight, 0)
        key.slider_max = max(morph.weight, 1)
        key.value = morph.weight
