"""The checks of meshes and skins."""

import numpy as np

from ....geometry import pose, transforms
from ....geometry.mesh import meshes
from ....geometry.steps.repair import usable
from ....model.messages import Report
from ....model.types import Array
from ..codec import schema
from ..codec import vertices as buffers
from ..codec.layout_detection import ENGINE, JOINT_STEPS
from ..codec.records import by_id, label, matrices, records_in
from ..codec.schema import Record
from ..engine import limits
from ..engine.hierarchy import EngineTree
from ..engine.objects import LIGHT_ARRAYS
from ..reader.meshes import MeshReader

NEEDED_ATTRIBUTES = {schema.TEXCOORD: "UVs", schema.NORMAL: "normals", schema.TANGENT4: "tangents"}
BOX_TOLERANCE = 0.01  # of the mesh's longest side
BOX_SIZE = 6


def check_meshes(root: Record, tree: EngineTree, mesh_reader: MeshReader, problems: Report) -> None:
    boxes = by_id(root, "boxes")
    joints = by_id(root, "joints")
    most_joints = limits.most_joints({kind: len(records_in(root, array)) for kind, array in LIGHT_ARRAYS.items()})
    for index, (array, record) in enumerate(zip(tree.arrays, tree.records, strict=True)):
        if array == "skins":
            _check_joints(record, joints, most_joints, problems)
        if record.get("surfaces"):
            _check_geometry(record, mesh_reader, problems)
            if array == "skins":
                _check_weights(record, mesh_reader, problems)
        if record["boxId"] in boxes:
            _check_box(boxes[record["boxId"]]["box"], tree, index, mesh_reader, problems)


def _check_geometry(record: Record, mesh_reader: MeshReader, problems: Report) -> None:
    name = label(record)
    streams = mesh_reader.streams(record)
    if len(record["vertexBuffers"]) > 1:
        problems.warn("A mesh has several vertex buffers, and only one works; interleave them", name)
    if len(mesh_reader.indices(record)) > schema.MOST_INDICES:
        problems.fail(f"A mesh has over {schema.MOST_INDICES} indices; split it", name)
    for attribute, what in NEEDED_ATTRIBUTES.items():
        if attribute not in streams:
            problems.warn(f"A mesh has no {what}, so some of the engine's materials draw nothing; add them", name)
    if not all(usable(values) for group in streams.values() for values in group):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    if any(surface["materialId"] not in mesh_reader.materials.records for surface in record["surfaces"]):
        problems.warn("A surface has no material and is not drawn; give it one", name)


def _check_box(box: Array, tree: EngineTree, index: int, mesh_reader: MeshReader, problems: Report) -> None:
    record = tree.records[index]
    name = label(record)
    if len(box) < BOX_SIZE:
        problems.fail("A bounding box has fewer than six numbers; correct or remove it", name)
        return
    if np.isnan(box).any():
        problems.warn("A bounding box holds NaN, so culling goes wrong; correct or remove it", name)
    if not record.get("surfaces"):
        return
    if tree.can_be_mirrored[index]:
        problems.warn("A mirrored mesh has a bounding box, and is culled in plain view; remove the box", name)
    is_skin = tree.arrays[index] == "skins"
    positions = _skinned_positions(tree, index, mesh_reader) if is_skin else mesh_reader.pool(record).positions
    if len(positions) and _sticks_out(positions, box):
        problems.warn("A bounding box does not cover its mesh, which may be culled; correct or remove it", name)


def _sticks_out(positions: Array, box: Array) -> bool:
    """Whether any point is outside a box, which should be its low corner and then its high one."""
    low, high = meshes.bounds(positions)
    slack = BOX_TOLERANCE * (high - low).max()
    return bool((box[:3] > low + slack).any() or (box[3:BOX_SIZE] < high - slack).any())


def _skinned_positions(tree: EngineTree, index: int, mesh_reader: MeshReader) -> Array:
    """The vertices that a skin draws, as loaded and in its own space."""
    skin = tree.records[index]
    pool = mesh_reader.pool(skin)
    if pool.joints is None or pool.weights is None:
        return pool.positions
    to_skin = transforms.inverted(tree.world[index])
    binds = {int(bind["jointId"]): matrices(bind["matrix"]) for bind in skin["bindTransforms"]}
    positions = [np.empty((0, 3))]
    for surface, palette in zip(skin["surfaces"], mesh_reader.palettes(skin), strict=False):
        if not len(palette) or not tree.index_of_id.keys() >= set(palette.tolist()):
            continue
        moves = [to_skin @ tree.world[tree.index_of_id[key]] @ binds.get(key, np.eye(4)) for key in palette.tolist()]
        vertices = np.unique(mesh_reader.triangles(skin, surface))
        places = (pool.joints[vertices] // JOINT_STEPS[mesh_reader.joint_layout]).clip(0, len(palette) - 1)
        blended = pose.blend_matrices(np.array(moves), places, pool.weights[vertices], np.zeros((4, 4)))
        positions.append(pose.transform_each(blended, pool.positions[vertices]))
    return np.concatenate(positions)


def _check_weights(skin: Record, mesh_reader: MeshReader, problems: Report) -> None:
    name = label(skin)
    pool = mesh_reader.pool(skin)
    if pool.joints is None or pool.weights is None:
        problems.warn("A skin has no weights, and is not drawn; add them or write a mesh", name)
        return
    problems.warn("Weights do not sum to 1; normalise them", name, count=buffers.count_unnormalised(pool.weights))
    if mesh_reader.joint_layout != ENGINE:
        if mesh_reader.weighted_indices(skin).any():
            problems.warn(
                "Joint indices are not multiplied by 3, so the skin tears; write layout (Layout) ENGINE", name
            )
        return
    step = JOINT_STEPS[ENGINE]
    for surface, palette_size in zip(skin["surfaces"], skin["numJoints"].tolist(), strict=False):
        vertices = np.unique(mesh_reader.triangles(skin, surface))
        indices = pool.joints[vertices][pool.weights[vertices] > 0]
        if ((indices % step != 0) | (indices < 0) | (indices >= step * palette_size)).any():
            problems.warn("A joint index is not 3 times a place in its surface's palette; correct it", name)


def _check_joints(skin: Record, joints: dict[int, Record], most_joints: int, problems: Report) -> None:
    name = label(skin)
    if skin["numJoints"].max(initial=0) > most_joints:
        problems.fail(f"A surface has over {most_joints} joints, which leaves no room for lights; split it", name)
    bound_ids = set(skin["bindTransforms"]["jointId"].tolist())
    parent_ids = {joints[joint_id]["parentId"] for joint_id in bound_ids if joint_id in joints}
    unbound_parents = parent_ids - bound_ids
    if unbound_parents & joints.keys():
        problems.warn("A joint above a skin's joints is not in its bind list, and is lost; list every joint", name)
    elif len(unbound_parents) > 1:
        problems.warn("The root joints of a skin have different parents; give them one", name)
