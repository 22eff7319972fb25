"""The checker's rules for the meshes of version 0.1: their vertices, their skins and their faces."""

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....model.mesh import TRIANGLES
from ....model.messages import Report, Subject
from ....model.scene import Node, Scene
from ...checks import check_vertex_values
from ..codec.json_value import ARRAY_TYPES, JsonValue
from ..engine.clips import has_both_windings
from ..engine.flat_nodes import flat_nodes, flat_tracks
from ..engine.limits import ATTRIBUTE_NAMES, MAX_BONES, MAX_VERTICES, PRIMITIVE_TYPES, TOO_MANY_BONES
from ..engine.transparency import crossing_nodes, hides_later_faces
from ..reader.mesh_parts import MeshPart, read_vertex_buffer

WEIGHT_SUM_TOLERANCE = 0.01
HOLES = "Blended faces overlap and cut holes in each other"
ALPHA_TEST = "Set an alpha test in the game"
MAX_SMALL_MESHES = 100  # load time grows with the square of their number
SMALL_MESH_VERTICES = 1000


def check_mesh(mesh: JsonValue, problems: Report) -> None:
    vertex_buffer = read_vertex_buffer(mesh, flip_v=False)
    parts = mesh.get("parts").items()
    part_ids = [part.get("id").string() for part in parts]
    name = part_ids[0] if parts else ""
    for entry in mesh.get("attributes").items():
        if not isinstance(entry.value, str) or not entry.value.startswith(ATTRIBUTE_NAMES):
            problems.fail("A vertex attribute is not one of libGDX's names", name, remedy="Use those, in upper case")
    values = mesh.get("vertices").value
    if len(values) and isinstance(values[0], ARRAY_TYPES):
        problems.fail("A mesh has a list for each vertex", name, remedy="Write one flat list")
    if len(set(part_ids)) < len(part_ids):
        problems.fail("Two parts of one mesh have the same ID", name, remedy="Make the IDs unique")
    if len(vertex_buffer.positions) > MAX_VERTICES:
        problems.warn(f"A mesh has over {MAX_VERTICES} vertices", name, remedy="Split it")
    arrays = (vertex_buffer.positions, vertex_buffer.normals, vertex_buffer.weights, *vertex_buffer.uvs)
    check_vertex_values(arrays, name, problems)
    for part, part_id in zip(parts, part_ids, strict=True):
        if part.get("type").string() not in PRIMITIVE_TYPES:
            problems.fail(f"A part's type is none of {', '.join(PRIMITIVE_TYPES)}", part_id, remedy="Use one")
        if len(parts) > 1 and len(part.get("indices").numbers()) == 0:  # a mesh's only part draws all its vertices
            problems.fail("A part has no indices", part_id, remedy="Remove it")


def check_skin(bones: list[JsonValue], mesh_part: MeshPart, name: Subject, problems: Report) -> None:
    vertex_buffer = mesh_part.vertex_buffer
    if not bones or vertex_buffer.joints is None or vertex_buffer.weights is None:
        problems.warn("A part has an empty bone list or no weights, and vanishes", name, remedy="Leave out bones")
        return
    if len(bones) > MAX_BONES:
        problems.fail(TOO_MANY_BONES, name, remedy="Split the part")
    if len({bone.get("node").string() for bone in bones}) < len(bones):
        problems.warn("A part lists a bone twice, which shifts the later ones", name, remedy="List each once")

    used_vertices = np.unique(mesh_part.indices)
    joints = vertex_buffer.joints[used_vertices]
    weights = vertex_buffer.weights[used_vertices]
    weight_sums = weights.sum(axis=1)
    unweighted = weight_sums <= 0
    problems.warn("Vertices have no weight and vanish", name, unweighted.sum(), remedy="Bind them to a node")
    unnormalized = (np.abs(weight_sums - 1) > WEIGHT_SUM_TOLERANCE) & weights.any(axis=1)
    problems.warn("Weights do not sum to 1", name, unnormalized.sum(), remedy="Normalize them")
    outside = (weights > 0) & ((joints < 0) | (joints >= len(bones)))
    problems.warn("Weights name a bone that the part does not list", name, outside.sum(), remedy="Correct the list")


def check_faces(scene: Scene, problems: Report) -> None:
    """Check winding and drawing order. The scene's triangles must be wound as in the file."""
    world = hierarchy.world_matrices(scene)
    seen = set()
    for index, node in enumerate(scene.nodes):
        if node.mesh is None or not node.visible or not len(node.mesh.triangles):
            continue
        mirrored = bool(transforms.is_mirrored(pose.mesh_to_world(node, index, world)))
        combination = (node.mesh, mirrored, *node.materials)
        if combination not in seen:
            seen.add(combination)
            _check_node_faces(node, problems, mirrored=mirrored)
    for node in crossing_nodes(scene):
        problems.warn(HOLES, node, remedy=ALPHA_TEST)


def check_flat_nodes(scene: Scene, problems: Report) -> None:
    for index in sorted({*flat_nodes(scene), *(track.node for track in flat_tracks(scene))}):
        problems.warn(
            "A scale of 0 on one axis makes meshes vanish", scene.nodes[index], remedy="Use a small scale instead"
        )


def check_buffer_count(mesh_parts: dict[str, MeshPart], problems: Report) -> None:
    buffers = {mesh_part.vertex_buffer for mesh_part in mesh_parts.values()}
    count = sum(len(buffer.positions) < SMALL_MESH_VERTICES for buffer in buffers)
    if count > MAX_SMALL_MESHES:
        problems.warn("Many small meshes load slowly", count=count, remedy="Convert it with shared vertex buffers")


def _check_node_faces(node: Node, problems: Report, *, mirrored: bool) -> None:
    mesh = node.mesh
    assert mesh
    # If the normals agree with the winding, the file's writer did not reverse the triangles for the mirror.
    if mirrored and not meshes.normals_oppose_winding(mesh) and not has_both_windings(mesh):
        problems.warn("A mirrored mesh will show inside out", node, remedy="Reverse its triangles")
    for part in (meshes.with_reversed_winding(mesh) if mirrored else mesh).parts:
        material = node.material(part.slot)
        is_blended = material is not None and material.blended
        if is_blended and part.kind == TRIANGLES and hides_later_faces(mesh.positions, part.indices):
            problems.warn(HOLES, node, remedy=ALPHA_TEST)
