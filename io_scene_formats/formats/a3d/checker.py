"""Will Alternativa3D load and draw this file? Tanki Online's files have no known demands beyond being readable."""

from collections import Counter

from ...geometry import meshes, transforms
from ...geometry.repair import usable
from ...model.messages import Report
from ...model.types import Array
from ..checking import check_image, check_mirrors
from ..options import ReadOptions
from ..source import Source, base_name
from . import buffers, codec, schema, tanki_records
from .materials import DEMANDS, SLOTS
from .mesh_reader import MeshReader
from .reader import NODE_ARRAYS, SceneReader
from .records import by_id, matrices, records_in
from .schema import Record

CHECKED_ARRAYS = (*NODE_ARRAYS, "ambientLights")
NEEDED_ATTRIBUTES = {schema.TEXCOORD: "UVs", schema.NORMAL: "normals", schema.TANGENT4: "tangents"}
SHEAR_TOLERANCE = 1e-3
BOX_TOLERANCE = 0.01  # of the mesh's longest side


def check(source: Source, options: ReadOptions, problems: Report) -> None:
    if source.data.startswith(tanki_records.MAGIC):
        return
    document = codec.decode(source)
    reader = SceneReader(source, document)
    scene = reader.read()
    root = reader.root
    if document.major == 2 and source.data[0] == 0:
        problems.warn("The engine takes a short uncompressed packet for version 1; compress it")
    nodes = [record for array in CHECKED_ARRAYS for record in records_in(root, array)]
    for node_id, count in Counter(record["id"] for record in nodes).items():
        problems.warn("A node id is repeated, and the engine drops a node; make the ids unique", node_id, count - 1)
    _check_nodes(root, reader.meshes, problems)
    _check_tracks(root, nodes, problems)
    _check_materials(root, source, problems)
    check_mirrors(scene, problems)


def _label(node: Record) -> str | int:
    """What to call a node in a message."""
    return node["name"] or node["id"]


def _check_nodes(root: Record, mesh_reader: MeshReader, problems: Report) -> None:
    joints = by_id(root, "joints")
    boxes = by_id(root, "boxes")
    for array in CHECKED_ARRAYS:
        for record in records_in(root, array):
            if array == "skins":  # the engine ignores a skin's own transform and parent
                _check_geometry(record, mesh_reader, problems)
                _check_weights(record, mesh_reader, problems)
                _check_joints(record, joints, problems)
                continue
            _check_placement(array, record, joints, problems)
            if array == "decals":
                problems.warn("The engine's parser drops decals; write a mesh", _label(record))
            elif array == "meshes":
                _check_geometry(record, mesh_reader, problems)
                _check_box(record, boxes, mesh_reader, problems)


def _check_placement(array: str, record: Record, joints: dict[int, Record], problems: Report) -> None:
    name = _label(record)
    if record["transform"] is not None:
        _check_matrices(matrices(record["transform"]), name, problems)
    if record["parentId"] in joints and array != "joints":
        problems.warn("A node's parent is a joint, so it falls to the scene's root; make it a skin", name)
    if array == "sprites" and record["parentId"] is not None:
        problems.warn("A sprite's parent is ignored; write its world matrix and no parent", name)


def _check_matrices(values: Array, name: str | int, problems: Report) -> None:
    if not usable(values) or transforms.singular(values).any():
        problems.warn("A matrix has a scale of 0 or is not finite; use a tiny scale", name)
    elif transforms.sheared(values, tolerance=SHEAR_TOLERANCE).any():
        problems.warn("A matrix has shear, which the engine loses; bake it into the mesh", name)


def _check_geometry(record: Record, mesh_reader: MeshReader, problems: Report) -> None:
    if not record["surfaces"]:
        return
    name = _label(record)
    streams = mesh_reader.streams(record)
    if len(record["vertexBuffers"]) > 1:
        problems.warn("A mesh has several vertex buffers, and only one works; interleave them", name)
    if len(mesh_reader.indices(record)) > schema.MOST_INDICES:
        problems.warn(f"A mesh has over {schema.MOST_INDICES} indices; split it", name)
    for attribute, label in NEEDED_ATTRIBUTES.items():
        if attribute not in streams:
            problems.warn(f"A mesh has no {label}, so some of the engine's materials draw nothing; add them", name)
    if not all(usable(values) for group in streams.values() for values in group):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    if any(surface["materialId"] not in mesh_reader.materials.records for surface in record["surfaces"]):
        problems.warn("A surface has no material and is not drawn; give it one", name)


def _check_box(record: Record, boxes: dict[int, Record], mesh_reader: MeshReader, problems: Report) -> None:
    if not record["surfaces"] or record["boxId"] not in boxes:
        return
    positions = mesh_reader.pool(record).positions
    box = boxes[record["boxId"]]["box"]
    if len(positions) and _sticks_out(positions, box):
        name = _label(record)
        problems.warn("A bounding box does not cover its mesh, which may be culled; correct or remove it", name)


def _sticks_out(positions: Array, box: Array) -> bool:
    """Whether any point is outside a box, which should be its low corner and then its high one."""
    if len(box) != 6:
        return True
    low, high = meshes.bounds(positions)
    slack = BOX_TOLERANCE * (high - low).max()
    return bool((box[:3] > low + slack).any() or (box[3:] < high - slack).any())


def _check_weights(skin: Record, mesh_reader: MeshReader, problems: Report) -> None:
    if not skin["surfaces"]:
        return
    weights = mesh_reader.pool(skin).weights
    if weights is not None:
        unnormalised = buffers.count_unnormalised(weights)
        problems.warn("Weights do not sum to 1; normalise them", _label(skin), count=unnormalised)


def _check_joints(skin: Record, joints: dict[int, Record], problems: Report) -> None:
    name = _label(skin)
    if skin["numJoints"].max(initial=0) > schema.MOST_JOINTS:
        problems.warn(f"A surface has over {schema.MOST_JOINTS} joints; split it", name)
    bound_ids = set(skin["bindTransforms"]["jointId"].tolist())
    parent_ids = {joints[joint_id]["parentId"] for joint_id in bound_ids if joint_id in joints}
    unbound_parents = parent_ids - bound_ids
    if unbound_parents & joints.keys():
        problems.warn("A joint above a skin's joints is not in its bind list, and is lost; list every joint", name)
    elif len(unbound_parents) > 1:
        problems.warn("The root joints of a skin have different parents; give them one", name)


def _check_tracks(root: Record, nodes: list[Record], problems: Report) -> None:
    name_counts = Counter(record["name"] for record in nodes)
    skin_names = {record["name"] for record in records_in(root, "skins")}
    for track in records_in(root, "animationTracks"):
        name = track["objectName"]
        if name_counts[name] > 1:
            problems.warn("A track drives several nodes of one name; make the names unique", name)
        if name in skin_names:
            problems.warn("A track is aimed at a skin; animate its joints or their parent", name)
        _check_matrices(matrices(track["keyframes"]["transform"]), name, problems)


def _check_materials(root: Record, source: Source, problems: Report) -> None:
    maps = by_id(root, "maps")
    images = by_id(root, "images")
    urls = []
    for material in records_in(root, "materials"):
        if material["diffuseMapId"] not in maps:
            problems.warn("A material has no diffuse map and shows nothing; give it a small image", material["id"])
        used_maps = [maps[material[slot]] for slot in SLOTS if material[slot] in maps]
        for used_map in used_maps:
            if used_map["imageId"] in images:
                urls.append(images[used_map["imageId"]]["url"])
            else:
                problems.warn("A map names an image that does not exist, and parsing fails; add it", used_map["id"])
    for url in dict.fromkeys(urls):
        _check_url(url, source, problems)


def _check_url(url: str, source: Source, problems: Report) -> None:
    if url.lower().endswith(".atf"):
        return
    # The application resolves the URL, commonly by its base name.
    reference = url if source.follow(url, source.folder, exact=True) else base_name(url)
    check_image(source, reference, DEMANDS, problems)
