"""The checks of meshes and skins."""

import numpy as np

from ....geometry import pose, transforms
from ....geometry.mesh import meshes
from ....model.messages import Report
from ....model.types import Array
from ...checks import check_vertex_values
from ..codec import schema
from ..codec.layout_detection import JOINT_INDEX_STEPS
from ..codec.records import by_id, matrices, node_subject, records_in
from ..codec.schema import ENGINE, Record
from ..codec.vertices import count_unnormalized
from ..engine import limits
from ..engine.hierarchy import EngineTree
from ..engine.lights import LIGHT_ARRAYS
from ..reader.buffers import BufferReader

NEEDED_ATTRIBUTES = {schema.TEXCOORD: "UVs", schema.NORMAL: "normals", schema.TANGENT4: "tangents"}
BOX_TOLERANCE = 0.01  # of the mesh's longest side
BOX_SIZE = 6


def check_meshes(root: Record, tree: EngineTree, buffers: BufferReader, problems: Report) -> None:
    boxes = by_id(root, "boxes")
    joints = by_id(root, "joints")
    materials = by_id(root, "materials")
    light_counts = {kind: len(records_in(root, array)) for kind, array in LIGHT_ARRAYS.items()}
    max_joints = limits.palette_size_for_lights(light_counts)
    max_weights = limits.weights_for_lights(light_counts)
    maps = by_id(root, "maps")
    light_mapped_ids = {key for key, material in materials.items() if material["lightMapId"] in maps}
    mirrored = limits.ever_mirrored(tree.scene)
    for index, (array, record) in enumerate(zip(tree.arrays, tree.records, strict=True)):
        if array == "skins":
            _check_joints(record, joints, max_joints, problems)
        if record.get("surfaces"):
            _check_geometry(record, buffers, problems)
            if any(surface["materialId"] not in materials for surface in record["surfaces"]):
                problems.warn("A surface has no material and is not drawn", node_subject(record), remedy="Give it one")
            if array == "skins":
                _check_weights(record, buffers, problems)
                _check_weight_count(record, buffers, light_mapped_ids, max_weights, problems)
        if record["boxId"] in boxes:
            _check_box(boxes[record["boxId"]]["box"], tree, index, buffers, problems, is_mirrored=index in mirrored)


def _check_geometry(record: Record, buffers: BufferReader, problems: Report) -> None:
    name = node_subject(record)
    streams = buffers.streams(record)
    if len(record["vertexBuffers"]) > 1:
        problems.warn("A mesh has several vertex buffers, and only one works", name, remedy="Interleave them")
    if len(buffers.indices(record)) > schema.MAX_INDICES:
        problems.fail(f"A mesh has over {schema.MAX_INDICES} indices", name, remedy="Split it")
    for attribute, attribute_name in NEEDED_ATTRIBUTES.items():
        if attribute not in streams:
            problems.warn(
                f"A mesh has no {attribute_name}, so some of Alternativa3D's materials draw nothing",
                name,
                remedy="Add them",
            )
    check_vertex_values((values for group in streams.values() for values in group), name, problems)


def _check_box(
    box: Array, tree: EngineTree, index: int, buffers: BufferReader, problems: Report, *, is_mirrored: bool
) -> None:
    record = tree.records[index]
    name = node_subject(record)
    if len(box) < BOX_SIZE:
        problems.fail("A bounding box has fewer than six numbers", name, remedy="Correct or remove it")
        return
    if np.isnan(box).any():
        problems.warn("A bounding box holds NaN, so culling goes wrong", name, remedy="Correct or remove it")
    if not record.get("surfaces"):
        return
    if is_mirrored:
        problems.warn("A mirrored mesh has a bounding box, and is culled in plain view", name, remedy="Remove the box")
    is_skin = tree.arrays[index] == "skins"
    positions = _skinned_positions(tree, index, buffers) if is_skin else buffers.vertices(record).positions
    if len(positions) and _exceeds_box(positions, box):
        problems.warn(
            "A bounding box does not cover its mesh, which may be culled", name, remedy="Correct or remove it"
        )


def _exceeds_box(positions: Array, box: Array) -> bool:
    """Whether any point is outside a box, which is stored as its minimum corner and then its maximum."""
    low, high = meshes.bounds(positions)
    tolerance = BOX_TOLERANCE * (high - low).max()
    return bool((box[:3] > low + tolerance).any() or (box[3:BOX_SIZE] < high - tolerance).any())


def _skinned_positions(tree: EngineTree, index: int, buffers: BufferReader) -> Array:
    """The positions of the vertices that a skin draws, in the default pose and in the skin's own space."""
    skin = tree.records[index]
    mesh = buffers.vertices(skin)
    if mesh.joints is None or mesh.weights is None:
        return mesh.positions
    to_skin = transforms.inverted(tree.world[index])
    binds = {int(bind["jointId"]): matrices(bind["matrix"]) for bind in skin["bindTransforms"]}
    positions = [np.empty((0, 3))]
    for surface, palette in zip(skin["surfaces"], buffers.palettes(skin), strict=False):
        if not len(palette) or not tree.index_of_id.keys() >= set(palette.tolist()):
            continue
        joint_matrices = [
            to_skin @ tree.world[tree.index_of_id[joint_id]] @ binds.get(joint_id, np.eye(4))
            for joint_id in palette.tolist()
        ]
        vertices = np.unique(buffers.triangles(skin, surface))
        palette_indices = (mesh.joints[vertices] // JOINT_INDEX_STEPS[buffers.joint_layout]).clip(0, len(palette) - 1)
        blended = pose.blend_matrices(
            np.array(joint_matrices), palette_indices, mesh.weights[vertices], np.zeros((4, 4))
        )
        positions.append(pose.transform_each(blended, mesh.positions[vertices]))
    return np.concatenate(positions)


def _check_weights(skin: Record, buffers: BufferReader, problems: Report) -> None:
    name = node_subject(skin)
    mesh = buffers.vertices(skin)
    if mesh.joints is None or mesh.weights is None:
        problems.warn("A skin has no weights, and is not drawn", name, remedy="Add them or write a mesh")
        return
    problems.warn("Weights do not sum to 1", name, count=count_unnormalized(mesh.weights), remedy="Normalize them")
    if buffers.joint_layout != ENGINE:
        if buffers.weighted_joint_indices(skin).any():
            problems.warn(
                "Joint indices are not multiplied by 3, so the skin tears",
                name,
                remedy="Convert the file to the Engine layout",
            )
        return
    step = JOINT_INDEX_STEPS[ENGINE]
    for surface, palette_size in zip(skin["surfaces"], skin["numJoints"].tolist(), strict=False):
        vertices = np.unique(buffers.triangles(skin, surface))
        indices = mesh.joints[vertices][mesh.weights[vertices] > 0]
        if ((indices % step != 0) | (indices < 0) | (indices >= step * palette_size)).any():
            problems.warn("A joint index is not 3 times a place in its surface's palette", name, remedy="Correct it")


def _check_weight_count(
    skin: Record, buffers: BufferReader, light_mapped_ids: set[int], max_lit_weights: int, problems: Report
) -> None:
    """The engine counts the places for weights in the vertex buffer, used or not."""
    weights = buffers.vertices(skin).weights
    count = 0 if weights is None else weights.shape[1]
    has_light_map = any(surface["materialId"] in light_mapped_ids for surface in skin["surfaces"])
    remedy = "Limit the weights"
    if has_light_map and count > limits.MAX_WEIGHTS_WITH_LIGHT_MAP:
        text = (
            f"A skin with a light map and over {limits.MAX_WEIGHTS_WITH_LIGHT_MAP} weights has too many vertex inputs"
        )
        problems.fail(text, node_subject(skin), remedy=remedy)
    if count > max_lit_weights:
        text = f"Alternativa3D can crash on lighting a skin with over {max_lit_weights} weights"
        problems.fail(text, node_subject(skin), remedy=remedy)


def _check_joints(skin: Record, joints: dict[int, Record], max_joints: int, problems: Report) -> None:
    name = node_subject(skin)
    if skin["numJoints"].max(initial=0) > max_joints:
        problems.fail(limits.TOO_MANY_JOINTS.format(max_joints), name, remedy="Split the surface")
    bound_ids = set(skin["bindTransforms"]["jointId"].tolist())
    parent_ids = {joints[joint_id]["parentId"] for joint_id in bound_ids if joint_id in joints}
    unbound_parents = parent_ids - bound_ids
    if unbound_parents & joints.keys():
        problems.warn(
            "A joint above a skin's joints is not in its bind list, and is lost", name, remedy="List every joint"
        )
    elif len(unbound_parents) > 1:
        problems.warn("The root joints of a skin have different parents", name, remedy="Give them one")
