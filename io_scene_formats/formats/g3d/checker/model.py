"""Will libGDX load this file, and draw it with its default shader?

The rules read the data tree itself wherever the reader is more lenient than the engine.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....geometry.steps.repair import usable
from ....model.mesh import TRIANGLES
from ....model.messages import Report
from ....model.scene import Node, Scene
from ...checks import not_unit
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from ..codec import document as tree
from ..codec import vertices
from ..codec.document import ARRAYS, Document, Member
from ..codec.transforms import DEFAULTS
from ..codec.vertices import MeshPart
from ..engine import clips, transparency
from ..options import G3dReadOptions
from ..reader.scene import Contents, read_contents
from .clips import check_clips
from .materials import check_material, check_material_use

MOST_VERTICES = 65536
MOST_BONES = 12
MOST_WEIGHTS = 4
WEIGHT_SUM_TOLERANCE = 0.01
ENGINE_ATTRIBUTES = (*vertices.SIZES, *vertices.NUMBERED)
ENGINE_PRIMITIVES = ("TRIANGLES", "TRIANGLE_STRIP", "LINES", "LINE_STRIP", "POINTS")


def check(source: Source, options: G3dReadOptions, problems: Report) -> None:
    document = tree.parse(source)
    contents = read_contents(document, replace(options, fix_materials=False))
    _check_container(source, document, problems)
    if document.version == (0, 3):
        return

    root = document.root
    nodes = _all_nodes(root)
    mesh_entries = root.get("meshes").items()
    mesh_parts = [part for mesh in mesh_entries for part in mesh.get("parts").items()]
    materials = root.get("materials").items()
    animations = root.get("animations").items()
    _check_ids("node", nodes, problems)
    _check_ids("mesh part", mesh_parts, problems)
    _check_ids("material", materials, problems)
    _check_ids("clip", [animation for animation in animations if animation.get("bones").items()], problems)
    for mesh in mesh_entries:
        _check_mesh(mesh, problems)
    for material in materials:
        check_material(material, problems)
    if mesh_parts and not nodes:
        problems.warn("The file has meshes but no nodes, so nothing is drawn; add a node with parts")

    material_by_id = {material.get("id").string(): material for material in reversed(materials)}
    for node in nodes:
        _check_node(node, contents, material_by_id, problems)
    check_clips(animations, {node.get("id").string() for node in nodes}, contents.scene, problems)
    _check_faces(contents.scene, problems)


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
        problems.fail("libGDX reads only version 0.1; convert the file to it")
    if has_bom_or_wide_characters(source.data):
        problems.fail("The text has a byte-order mark or is not UTF-8; save it as plain UTF-8")
    if document.binary != (source.path.suffix.lower() == ".g3db"):
        problems.fail("libGDX picks its parser by extension; name text .g3dj and binary .g3db")
    if document.standard_ubjson:
        problems.fail("The binary is standard UBJSON, which libGDX does not read by default; convert the file")
    elif document.foreign_sizes:
        problems.fail("The binary has a length with the marker U, which libGDX does not read; convert the file")


def _check_mesh(mesh: Member, problems: Report) -> None:
    pool = vertices.read_pool(mesh, flip_v=False)
    parts = mesh.get("parts").items()
    part_ids = [part.get("id").string() for part in parts]
    name = part_ids[0] if parts else ""
    for entry in mesh.get("attributes").items():
        if not isinstance(entry.value, str) or not entry.value.startswith(ENGINE_ATTRIBUTES):
            problems.fail("A vertex attribute is not one of libGDX's names; use those, in upper case", name)
    values = mesh.get("vertices").value
    if len(values) and isinstance(values[0], ARRAYS):
        problems.fail("A mesh has a list for each vertex; write one flat list", name)
    if len(set(part_ids)) < len(part_ids):
        problems.fail("Two parts of one mesh have the same id; make the ids unique", name)
    if len(pool.positions) > MOST_VERTICES:
        problems.warn(f"A mesh has over {MOST_VERTICES} vertices; split it", name)
    streams = (pool.positions, pool.normals, pool.weights, *pool.uvs)
    if not all(usable(values) for values in streams if values is not None):
        problems.warn("Vertices hold NaN or infinite values; repair the mesh", name)
    for part, part_id in zip(parts, part_ids, strict=True):
        if part.get("type").string() not in ENGINE_PRIMITIVES:
            problems.fail(f"A part's type is none of {', '.join(ENGINE_PRIMITIVES)}; use one", part_id)
        if len(parts) > 1 and len(part.get("indices").numbers()) == 0:  # a mesh's only part draws all its vertices
            problems.fail("A part has no indices; remove it", part_id)


def _check_node(node: Member, contents: Contents, material_by_id: dict[str, Member], problems: Report) -> None:
    name = node.get("id").string()
    if any(node.has(key) and not node.get(key).present for key in DEFAULTS):
        problems.fail("A node's transform is null; leave the member out", name)
    transform = {key: node.get(key).vector(default) for key, default in DEFAULTS.items() if node.has(key)}
    if not all(usable(values) for values in transform.values()):
        problems.warn("A node's transform holds NaN or infinite values; repair it", name)
    elif "rotation" in transform and transform["rotation"].any():
        problems.warn("A rotation is not a unit quaternion; normalise it", name, not_unit(transform["rotation"][None]))

    for part in node.get("parts").items():
        mesh_part = contents.mesh_parts[part.get("meshpartid").string()]
        material_id = part.get("materialid")
        if material_id.present and material_id.string() in material_by_id:
            check_material_use(material_by_id[material_id.string()], part, mesh_part, problems)
        else:
            problems.fail("A node part names no existing material; add one", name)
        weights = mesh_part.pool.weights
        if weights is not None and weights.shape[1] > MOST_WEIGHTS:
            problems.fail(f"A mesh has over {MOST_WEIGHTS} weights to a vertex; drop some, or raise the limit", name)
        if part.get("bones").present:
            _check_skin(part.get("bones").items(), mesh_part, name, problems)


def _check_skin(bones: list[Member], mesh_part: MeshPart, name: str, problems: Report) -> None:
    pool = mesh_part.pool
    if not bones or pool.joints is None or pool.weights is None:
        problems.warn("A part has an empty bone list or no weights, and vanishes; leave out bones", name)
        return
    if len(bones) > MOST_BONES:
        problems.fail(f"A part has over {MOST_BONES} bones; split it, or raise the shader's numBones", name)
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


def _check_faces(scene: Scene, problems: Report) -> None:
    """The scene's triangles are wound as in the file."""
    world = hierarchy.world_matrices(scene)
    seen = set()
    for index, node in enumerate(scene.nodes):
        if node.mesh is None or not len(node.mesh.triangles):
            continue
        mirrored = bool(transforms.mirrored(pose.placement(node, index, world)))
        appearance = (node.mesh, mirrored, *node.materials)
        if appearance not in seen:
            seen.add(appearance)
            _check_node_faces(node, problems, mirrored=mirrored)


def _check_node_faces(node: Node, problems: Report, *, mirrored: bool) -> None:
    mesh = node.mesh
    assert mesh
    # Normals that agree with the winding show that a mirror was not made up for.
    if mirrored and not meshes.normals_oppose_winding(mesh) and not clips.has_both_windings(mesh):
        problems.warn("A mirrored mesh will show inside out; reverse its triangles", node.name)
    for part in (meshes.rewound(mesh) if mirrored else mesh).parts:
        material = node.material(part.slot)
        is_blended = material is not None and material.blended
        if is_blended and part.kind == TRIANGLES and transparency.cuts_holes(mesh.positions, part.indices):
            problems.warn("Blended faces overlap and cut holes in each other; set an alpha test in the game", node.name)
