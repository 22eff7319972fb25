"""Will Alternativa3D load and draw this file? Tanki Online's files have no known demands beyond being readable."""

from collections import Counter

import numpy as np

from ...geometry import meshes, transforms
from ...geometry.repair import usable
from ...model.messages import Report
from ...model.types import Array
from ..checking import check_image, check_mirrors
from ..options import ReadOptions
from ..source import Source, base_name
from . import buffers, codec, schema, tanki_records
from .materials import DEMANDS, SLOTS, by_id
from .reader import NODE_ARRAYS, SceneReader, matrices
from .schema import Record

NEEDED = {schema.TEXCOORD: "UVs", schema.NORMAL: "normals", schema.TANGENT4: "tangents"}


def check(source: Source, options: ReadOptions, problems: Report) -> None:
    if source.data.startswith(tanki_records.MAGIC):
        return
    document = codec.decode(source)
    reader = SceneReader(source, document)
    root = reader.root
    if document.major == 2 and source.data[0] == 0:
        problems.warn("The engine takes a short uncompressed packet for version 1; compress it")
    nodes = [(array, record) for array in (*NODE_ARRAYS, "ambientLights") for record in root.get(array) or ()]
    for key, count in Counter(record["id"] for _, record in nodes).items():
        problems.warn("A node id is repeated, and the engine drops a node; make the ids unique", key, count - 1)
    joints = by_id(root, "joints")
    for array, record in nodes:
        name = record["name"] or record["id"]
        if record["transform"] is not None and array != "skins":
            _check_matrices(matrices(record["transform"]), name, problems)
        if record["parentId"] in joints and array not in ("joints", "skins"):
            problems.warn("A node's parent is a joint, so it falls to the scene's root; make it a skin", name)
        if array == "sprites" and record["parentId"] is not None:
            problems.warn("A sprite's parent is ignored; write its world matrix and no parent", name)
        if array == "decals":
            problems.warn("The engine's parser drops decals; write a mesh", name)
        if array in ("meshes", "skins"):
            _check_drawn(record, reader, array == "skins", problems)
        if array == "skins":
            _check_skin(record, joints, problems)
    _check_tracks(root, nodes, problems)
    _check_materials(root, source, problems)
    check_mirrors(reader.scene, problems)


def _check_matrices(values: Array, name: object, problems: Report) -> None:
    if not usable(values) or transforms.singular(values).any():
        problems.warn("A matrix has a scale of 0 or is not finite; use a tiny scale", name)
    elif transforms.sheared(values, 1e-3).any():
        problems.warn("A matrix has shear, which the engine loses; bake it into the mesh", name)


def _check_drawn(record: Record, reader: SceneReader, skin: bool, problems: Report) -> None:
    name = record["name"] or record["id"]
    if not record["surfaces"]:
        return
    pool = reader.pool(record)
    streams = buffers.read_streams(
        [reader.vertex_buffers[key] for key in record["vertexBuffers"]], reader.minor, reader.source
    )
    if len(record["vertexBuffers"]) > 1:
        problems.warn("A mesh has several vertex buffers, and only one works; interleave them", name)
    if len(buffers.read_indices(reader.index_buffers[record["indexBufferId"]])) > schema.MOST_INDICES:
        problems.warn(f"A mesh has over {schema.MOST_INDICES} indices; split it", name)
    for code, label in NEEDED.items():
        if code not in streams:
            problems.warn(f"A mesh has no {label}, so some of the engine's materials draw nothing; add them", name)
    if not all(usable(values) for group in streams.values() for values in group):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    if any(surface["materialId"] not in reader.materials.records for surface in record["surfaces"]):
        problems.warn("A surface has no material and is not drawn; give it one", name)
    if skin and pool.weights is not None:
        problems.warn("Weights do not sum to 1; normalise them", name, (np.abs(pool.weights.sum(1) - 1) > 0.01).sum())
    box = reader.boxes.get(record["boxId"], {}).get("box") if not skin else None
    if box is not None and len(pool.positions):
        low, high = meshes.bounds(pool.positions)
        slack = 0.01 * (high - low).max()
        if len(box) != 6 or (box[:3] > low + slack).any() or (box[3:] < high - slack).any():
            problems.warn("A bounding box does not cover its mesh, which may be culled; correct or remove it", name)


def _check_skin(record: Record, joints: dict[int, Record], problems: Report) -> None:
    name, listed = record["name"] or record["id"], set(record["bindTransforms"]["jointId"].tolist())
    if record["numJoints"].max(initial=0) > schema.MOST_JOINTS:
        problems.warn(f"A surface has over {schema.MOST_JOINTS} joints; split it", name)
    above = {joints[key]["parentId"] for key in listed if key in joints} - listed
    if above & joints.keys():
        problems.warn("A joint above a skin's joints is not in its bind list, and is lost; list every joint", name)
    elif len(above) > 1:
        problems.warn("The root joints of a skin have different parents; give them one", name)


def _check_tracks(root: Record, nodes: list[tuple[str, Record]], problems: Report) -> None:
    names = Counter(record["name"] for _, record in nodes)
    skins = {record["name"] for array, record in nodes if array == "skins"}
    for track in root.get("animationTracks") or ():
        name = track["objectName"]
        if names[name] > 1:
            problems.warn("A track drives several nodes of one name; make the names unique", name)
        if name in skins:
            problems.warn("A track is aimed at a skin; animate its joints or their parent", name)
        _check_matrices(matrices(track["keyframes"]["transform"]), name, problems)


def _check_materials(root: Record, source: Source, problems: Report) -> None:
    maps, images, urls = by_id(root, "maps"), by_id(root, "images"), dict[str, None]()
    for material in root.get("materials") or ():
        if material["diffuseMapId"] not in maps:
            problems.warn("A material has no diffuse map and shows nothing; give it a small image", material["id"])
        for entry in (maps[material[slot]] for slot in SLOTS if material[slot] in maps):
            if entry["imageId"] in images:
                urls[images[entry["imageId"]]["url"]] = None
            else:
                problems.warn("A map names an image that does not exist, and parsing fails; add it", entry["id"])
    for url in urls:  # the application resolves the URL, commonly by its base name
        if not url.lower().endswith(".atf"):
            check_image(
                source, url if source.follow(url, source.folder, exact=True) else base_name(url), DEMANDS, problems
            )
