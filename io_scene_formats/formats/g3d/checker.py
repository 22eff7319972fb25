"""Will libGDX load this file, and draw it with its default shader?"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...geometry.repair import usable
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.types import Array
from ..checking import check_image, check_mirrors, not_unit
from ..source import Source
from ..text import marked_encoding
from . import tracks, tree, vertices
from .material_writer import DEMANDS
from .options import G3dReadOptions
from .reader import SceneReader
from .tree import Document, Member

MOST_VERTICES, MOST_BONES, MOST_WEIGHTS = 65536, 12, 4
ENGINE_PRIMITIVES = ("TRIANGLES", "TRIANGLE_STRIP", "LINES", "LINE_STRIP", "POINTS")
NO_TRANSFORM = (np.zeros(3), np.array([0.0, 0, 0, 1]), np.ones(3))


def check(source: Source, options: G3dReadOptions, problems: Report) -> None:
    document = tree.parse(source)
    root, reader = document.root, SceneReader(document, options)
    _check_container(source, document, problems)
    if document.version == (0, 3):
        return
    nodes = list(_nodes(root))
    parts = [part for mesh in root.get("meshes").items() for part in mesh.get("parts").items()]
    groups = {
        "node": nodes,
        "mesh part": parts,
        "material": root.get("materials").items(),
        "clip": root.get("animations").items(),
    }
    for kind, entries in groups.items():
        for name, count in Counter(entry.get("id").string() for entry in entries).items():
            problems.warn(f"A {kind} id is repeated and only one counts; make the ids unique", name, count - 1)
    for mesh in root.get("meshes").items():
        _check_mesh(mesh, problems)
    for material in root.get("materials").items():
        _check_material(material, problems)
    for node in nodes:
        _check_node(node, reader, problems)
    for animation in root.get("animations").items():
        _check_clip(animation, problems)
    check_mirrors(reader.scene, problems)


def _nodes(root: Member) -> Iterator[Member]:
    waiting = root.get("nodes").items()
    for node in waiting:
        yield node
        waiting += node.get("children").items()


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
    pool, parts = vertices.read_pool(mesh, False), mesh.get("parts").items()
    name = parts[0].get("id").string() if parts else ""
    for entry in mesh.get("attributes").items():
        if not isinstance(entry.value, str) or not entry.value.startswith((*vertices.SIZES, *vertices.NUMBERED)):
            problems.warn("A vertex attribute is not one of libGDX's names; use those, in upper case", name)
    if len(pool.positions) > MOST_VERTICES:
        problems.warn(f"A mesh has over {MOST_VERTICES} vertices; split it", name)
    if pool.weights is not None and pool.weights.shape[1] > MOST_WEIGHTS:
        problems.warn(f"A mesh has over {MOST_WEIGHTS} weights to a vertex; drop some, or raise numBoneWeights", name)
    if not all(
        usable(values) for values in (pool.positions, pool.normals, pool.weights, *pool.uvs) if values is not None
    ):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    for part in parts:
        if part.get("type").value not in ENGINE_PRIMITIVES:
            problems.warn(f"A part's type is none of {', '.join(ENGINE_PRIMITIVES)}; use one", part.get("id").string())
        if not len(part.get("indices").numbers()):
            problems.warn("A part has no indices, which most versions refuse; remove it", part.get("id").string())


def _check_material(material: Member, problems: Report) -> None:
    name = material.get("id").string()
    if material.get("opacity").number(1) == 0:
        problems.warn("A material has an opacity of 0 and is invisible; set it to 1", name)
    if any(material.get(key).present for key in ("diffuseColor", "diffuseTexture", "blended")):
        problems.warn("A material has attributes of the 0.3 draft, which libGDX ignores; convert the file", name)
    for texture in material.get("textures").items():
        if not texture.get("id").present:
            problems.warn("A texture has no id; give it one", name)
        check_image(material.source, texture.get("filename").string(), DEMANDS, problems)


def _check_node(node: Member, reader: SceneReader, problems: Report) -> None:
    name = node.get("id").string()
    if any(key in node.members() and not node.get(key).present for key, _ in tracks.CHANNELS):
        problems.warn("A node's transform is null; leave the member out", name)
    rotation = node.get("rotation").vector((0, 0, 0, 1))
    _check_rotations(rotation[None][: int(rotation.any())], name, problems)
    for part in node.get("parts").items():
        if part.get("materialid").string() not in reader.materials.by_id:
            problems.warn("A node part names no existing material; add one", name)
        if part.get("bones").present:
            _check_skin(part.get("bones").items(), *reader.parts[part.get("meshpartid").string()], name, problems)


def _check_skin(bones: list[Member], pool: Mesh, indices: Array, name: str, problems: Report) -> None:
    if not bones or pool.joints is None or pool.weights is None:
        problems.warn("A part has an empty bone list or no weights, and vanishes; leave out bones", name)
        return
    if len(bones) > MOST_BONES:
        problems.warn(f"A part has over {MOST_BONES} bones; split it, or raise the shader's numBones", name)
    if len({bone.get("node").string() for bone in bones}) < len(bones):
        problems.warn("A part lists a bone twice, which shifts the later ones; list each once", name)
    used = np.unique(indices)
    joints, weights = pool.joints[used], pool.weights[used]
    problems.warn("Vertices have no weight and vanish; bind them to a node", name, (weights.sum(1) <= 0).sum())
    problems.warn(
        "Weights do not sum to 1; normalise them", name, ((np.abs(weights.sum(1) - 1) > 0.01) & weights.any(1)).sum()
    )
    outside = (weights > 0) & ((joints < 0) | (joints >= len(bones)))
    problems.warn("Weights name a bone that the part does not list; correct the list", name, outside.sum())


def _check_rotations(rotations: Array, name: str, problems: Report) -> None:
    problems.warn("A rotation is not a unit quaternion; normalise it", name, not_unit(rotations))


def _check_clip(animation: Member, problems: Report) -> None:
    name = animation.get("id").string()
    if animation.get("nodes").present and not animation.get("bones").present:
        problems.warn("A clip uses the 0.3 draft's names and is dropped; use bones and boneId", name)
    stored = [(track, tracks.stored_keys(track, NO_TRANSFORM)) for track in animation.get("bones").items()]
    end = max((time for _, channels in stored for keys in channels for time in keys.times), default=0)
    for track, channels in stored:
        _check_rotations(channels[1].values, name, problems)
        lists = [track.get(key) for key in tracks.SPLIT_NAMES.values() if track.get(key).is_array]
        if not track.get("keyframes").is_array and len({bool(member.items()) for member in lists}) > 1:
            problems.warn("A track has an empty key list beside a full one, which crashes; leave it out", name)
        for times in (keys.times for keys in channels if len(keys.times) > 1):
            if (np.diff(times) <= 0).any():
                problems.warn("Key times do not rise; sort the keys and remove repeats", name)
            elif times[0] > 0.01 or times[-1] < end - 0.01:
                problems.warn("A channel starts late or ends early, and libGDX extrapolates; key both ends", name)
