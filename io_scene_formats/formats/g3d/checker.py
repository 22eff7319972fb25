"""Will libGDX load this file, and draw it with its default shader?"""

from collections import Counter

import numpy as np

from ...geometry.repair import usable
from ...model.messages import Report
from ...model.types import Array
from ..checking import check_image, check_mirrors, not_unit
from ..source import Source
from ..text import marked_encoding
from . import tracks, tree, vertices
from .material_writer import DEMANDS
from .options import G3dReadOptions
from .reader import Contents, read_contents
from .tracks import Keys
from .transform import DEFAULTS, Transform
from .tree import Document, Member
from .vertices import MeshPart

MOST_VERTICES = 65536
MOST_BONES = 12
MOST_WEIGHTS = 4
WEIGHT_SUM_TOLERANCE = 0.01
KEYTIME_TOLERANCE = 0.01  # milliseconds
ENGINE_ATTRIBUTES = (*vertices.SIZES, *vertices.NUMBERED)
ENGINE_PRIMITIVES = ("TRIANGLES", "TRIANGLE_STRIP", "LINES", "LINE_STRIP", "POINTS")
NO_TRANSFORM = Transform(translation=np.zeros(3), rotation=np.array([0.0, 0, 0, 1]), scale=np.ones(3))


def check(source: Source, options: G3dReadOptions, problems: Report) -> None:
    document = tree.parse(source)
    contents = read_contents(document, options)
    _check_container(source, document, problems)
    if document.version == (0, 3):
        return

    root = document.root
    nodes = _all_nodes(root)
    meshes = root.get("meshes").items()
    mesh_parts = [part for mesh in meshes for part in mesh.get("parts").items()]
    materials = root.get("materials").items()
    animations = root.get("animations").items()
    _check_ids("node", nodes, problems)
    _check_ids("mesh part", mesh_parts, problems)
    _check_ids("material", materials, problems)
    _check_ids("clip", animations, problems)
    for mesh in meshes:
        _check_mesh(mesh, problems)
    for material in materials:
        _check_material(material, problems)
    for node in nodes:
        _check_node(node, contents, problems)
    for animation in animations:
        _check_clip(animation, problems)
    check_mirrors(contents.scene, problems)


def _all_nodes(root: Member) -> list[Member]:
    nodes = root.get("nodes").items()
    for node in nodes:  # the loop goes on to the children that it adds
        nodes.extend(node.get("children").items())
    return nodes


def _check_ids(kind: str, entries: list[Member], problems: Report) -> None:
    id_counts = Counter(entry.get("id").string() for entry in entries)
    for name, count in id_counts.items():
        problems.warn(f"A {kind} id is repeated and only one counts; make the ids unique", name, count - 1)


def _check_container(source: Source, document: Document, problems: Report) -> None:
    if document.version != (0, 1):
        problems.warn("libGDX reads only version 0.1; convert the file to it")
    if marked_encoding(source.data):
        problems.warn("The text has a byte-order mark or is not UTF-8; save it as plain UTF-8")
    if document.binary != (source.path.suffix.lower() == ".g3db"):
        problems.warn("libGDX picks its parser by extension; name text .g3dj and binary .g3db")
    if document.standard_ubjson:
        problems.warn("The binary is standard UBJSON, which libGDX does not read by default; convert the file")


def _check_mesh(mesh: Member, problems: Report) -> None:
    pool = vertices.read_pool(mesh, flip_v=False)
    parts = mesh.get("parts").items()
    name = parts[0].get("id").string() if parts else ""
    for entry in mesh.get("attributes").items():
        if not isinstance(entry.value, str) or not entry.value.startswith(ENGINE_ATTRIBUTES):
            problems.warn("A vertex attribute is not one of libGDX's names; use those, in upper case", name)
    if len(pool.positions) > MOST_VERTICES:
        problems.warn(f"A mesh has over {MOST_VERTICES} vertices; split it", name)
    if pool.weights is not None and pool.weights.shape[1] > MOST_WEIGHTS:
        problems.warn(f"A mesh has over {MOST_WEIGHTS} weights to a vertex; drop some, or raise numBoneWeights", name)
    streams = (pool.positions, pool.normals, pool.weights, *pool.uvs)
    if not all(usable(values) for values in streams if values is not None):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    for part in parts:
        part_id = part.get("id").string()
        if part.get("type").value not in ENGINE_PRIMITIVES:
            problems.warn(f"A part's type is none of {', '.join(ENGINE_PRIMITIVES)}; use one", part_id)
        if len(part.get("indices").numbers()) == 0:
            problems.warn("A part has no indices, which most versions refuse; remove it", part_id)


def _check_material(material: Member, problems: Report) -> None:
    name = material.get("id").string()
    if material.get("opacity").number(default=1) == 0:
        problems.warn("A material has an opacity of 0 and is invisible; set it to 1", name)
    if any(material.get(key).present for key in ("diffuseColor", "diffuseTexture", "blended")):
        problems.warn("A material has attributes of the 0.3 draft, which libGDX ignores; convert the file", name)
    for texture in material.get("textures").items():
        if not texture.get("id").present:
            problems.warn("A texture has no id; give it one", name)
        check_image(material.source, texture.get("filename").string(), DEMANDS, problems)


def _check_node(node: Member, contents: Contents, problems: Report) -> None:
    name = node.get("id").string()
    if any(node.has(key) and not node.get(key).present for key in DEFAULTS):
        problems.warn("A node's transform is null; leave the member out", name)
    rotation = node.get("rotation").vector(DEFAULTS["rotation"])
    if rotation.any():
        _check_rotations(rotation[np.newaxis], name, problems)
    for part in node.get("parts").items():
        if part.get("materialid").string() not in contents.materials:
            problems.warn("A node part names no existing material; add one", name)
        if part.get("bones").present:
            bones = part.get("bones").items()
            mesh_part = contents.mesh_parts[part.get("meshpartid").string()]
            _check_skin(bones, mesh_part, name, problems)


def _check_skin(bones: list[Member], mesh_part: MeshPart, name: str, problems: Report) -> None:
    pool = mesh_part.pool
    if not bones or pool.joints is None or pool.weights is None:
        problems.warn("A part has an empty bone list or no weights, and vanishes; leave out bones", name)
        return
    if len(bones) > MOST_BONES:
        problems.warn(f"A part has over {MOST_BONES} bones; split it, or raise the shader's numBones", name)
    if len({bone.get("node").string() for bone in bones}) < len(bones):
        problems.warn("A part lists a bone twice, which shifts the later ones; list each once", name)

    used_vertices = np.unique(mesh_part.indices)
    joints = pool.joints[used_vertices]
    weights = pool.weights[used_vertices]
    weight_sums = weights.sum(axis=1)
    unweighted = weight_sums <= 0
    problems.warn("Vertices have no weight and vanish; bind them to a node", name, unweighted.sum())
    unnormalized = (np.abs(weight_sums - 1) > WEIGHT_SUM_TOLERANCE) & weights.any(axis=1)
    problems.warn("Weights do not sum to 1; normalise them", name, unnormalized.sum())
    outside = (weights > 0) & ((joints < 0) | (joints >= len(bones)))
    problems.warn("Weights name a bone that the part does not list; correct the list", name, outside.sum())


def _check_rotations(rotations: Array, name: str, problems: Report) -> None:
    problems.warn("A rotation is not a unit quaternion; normalise it", name, not_unit(rotations))


def _check_clip(animation: Member, problems: Report) -> None:
    name = animation.get("id").string()
    if animation.get("nodes").present and not animation.get("bones").present:
        problems.warn("A clip uses the 0.3 draft's names and is dropped; use bones and boneId", name)
    entries = animation.get("bones").items()
    channels_by_track = [tracks.stored_keys(entry, NO_TRANSFORM) for entry in entries]
    all_keys = [keys for channels in channels_by_track for keys in channels.values()]
    end = max((time for keys in all_keys for time in keys.times), default=0)
    for entry, channels in zip(entries, channels_by_track, strict=True):
        _check_rotations(channels["rotation"].values, name, problems)
        if _mixes_empty_and_full_lists(entry):
            problems.warn("A track has an empty key list beside a full one, which crashes; leave it out", name)
        for keys in channels.values():
            _check_key_times(keys, end, name, problems)


def _mixes_empty_and_full_lists(track: Member) -> bool:
    """Whether a track in the split layout has a list with keys and one without."""
    if track.get("keyframes").is_array:
        return False
    members = [track.get(name) for name in tracks.SPLIT_NAMES.values()]
    key_lists = [member.items() for member in members if member.is_array]
    return any(key_lists) and not all(key_lists)


def _check_key_times(keys: Keys, clip_end: float, name: str, problems: Report) -> None:
    times = keys.times
    if len(times) < 2:
        return
    if (np.diff(times) <= 0).any():
        problems.warn("Key times do not rise; sort the keys and remove repeats", name)
    elif times[0] > KEYTIME_TOLERANCE or times[-1] < clip_end - KEYTIME_TOLERANCE:
        problems.warn("A channel starts late or ends early, and libGDX extrapolates; key both ends", name)
