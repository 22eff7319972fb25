"""Grouping the written meshes into the file's `meshes`, which are vertex buffers.

For each buffer that it loads, libGDX works out the bounds of all parts so far, so load time grows with the square of
their number.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import take
from ....geometry.mesh.meshes import compact_indices
from ....model.types import Array, Values
from ..options import G3dWriteOptions

LATER_WEIGHTS = tuple(f"BLENDWEIGHT{number}" for number in range(1, 8))


@dataclass(frozen=True)
class WrittenMesh:
    """A mesh of the scene, or a piece of one, that fits in a vertex buffer."""

    name: str
    attributes: list[str | Values]
    vertices: Array  # a row for each vertex
    parts: list[Values]  # each with `id`, `type` and `indices`


def buffer_entries(meshes: list[WrittenMesh], imported: list[list[str]], options: G3dWriteOptions) -> list[Values]:
    """The entries of `meshes`. `imported` has the part ids of each vertex buffer of the imported files."""
    if options.vertex_buffers == "SEPARATE":
        return [_entry([mesh], options) for mesh in meshes]
    if options.vertex_buffers == "SHARED":
        imported = []
    places: dict[str, tuple[int, int]] = {}  # by part id, the number of its imported buffer and its position there
    for number, part_ids in enumerate(imported):
        for position, part_id in enumerate(part_ids):
            places.setdefault(part_id, (number, position))
    new_place = (len(imported), 0)

    groups: dict[tuple[int, str], list[WrittenMesh]] = defaultdict(list)  # by imported buffer and attributes
    for mesh in meshes:
        parts_by_buffer = defaultdict(list)
        for part in mesh.parts:
            number, _ = places.get(part["id"], new_place)
            parts_by_buffer[number].append(part)
        for number, parts in parts_by_buffer.items():
            attributes = _without_later_weights(mesh) if number < len(imported) else mesh.attributes
            groups[number, str(attributes)].append(_with_only(mesh, parts))

    entries = []
    for key in sorted(groups, key=lambda key: key[0]):
        entries += [_entry(sharing, options) for sharing in _packed(groups[key], options.max_vertices)]
    for entry in entries:
        entry["parts"].sort(key=lambda part: places.get(part["id"], new_place))
    return entries


def _without_later_weights(mesh: WrittenMesh) -> list[str | Values]:
    """The attributes on which the meshes of an imported buffer must agree. Missing weights are filled in with 0."""
    return [attribute for attribute in mesh.attributes if attribute not in LATER_WEIGHTS]


def _with_only(mesh: WrittenMesh, parts: list[Values]) -> WrittenMesh:
    """The mesh with some of its parts, and only the vertices that those use."""
    if len(parts) == len(mesh.parts):
        return mesh
    corners = np.concatenate([part["indices"].ravel() for part in parts])
    used, _ = compact_indices(corners, len(mesh.vertices))
    renumbered = [part | {"indices": np.searchsorted(used, part["indices"])} for part in parts]
    return replace(mesh, vertices=take(mesh.vertices, used), parts=renumbered)


def _packed(meshes: list[WrittenMesh], max_vertices: int) -> list[list[WrittenMesh]]:
    """The meshes of each buffer. When a mesh needs a new buffer, the emptier of the two takes the next meshes."""
    buffers: list[list[WrittenMesh]] = []
    filling: list[WrittenMesh] = []
    room = 0
    for mesh in meshes:
        size = len(mesh.vertices)
        if size <= room:
            filling.append(mesh)
            room -= size
            continue
        buffers.append([mesh])
        if max_vertices - size > room:
            filling = buffers[-1]
            room = max_vertices - size
    return buffers


def _entry(meshes: list[WrittenMesh], options: G3dWriteOptions) -> Values:
    """One vertex buffer. Its id is the meshes' name. If their names differ, each part has its own in its extras."""
    first = meshes[0]
    has_one_name = all(mesh.name == first.name for mesh in meshes)
    widest = max(meshes, key=lambda mesh: len(mesh.attributes))
    vertices = np.zeros((sum(len(mesh.vertices) for mesh in meshes), widest.vertices.shape[1]), np.float32)
    parts = []
    start = 0
    for mesh in meshes:
        naming = {"extras": {"mesh": mesh.name}} if options.extras and not has_one_name else {}
        parts += [part | naming | {"indices": part["indices"] + start} for part in mesh.parts]
        count, width = mesh.vertices.shape
        vertices[start : start + count, :width] = mesh.vertices
        start += count
    entry: Values = {"id": first.name} if has_one_name and not options.is_draft else {}
    return entry | {"attributes": widest.attributes, "vertices": vertices, "parts": parts}
