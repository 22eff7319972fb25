"""Checks whether libGDX will load a file, and draw it correctly with its default shader.

The rules read the file's JSON values, and not the scene, wherever the reader is more lenient than libGDX.
"""

from collections import Counter
from dataclasses import replace

from ....geometry.steps.repair import all_in_range
from ....model.messages import Report, Subject
from ...checks import check_rotations
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from ..codec.decode import Document, decode
from ..codec.json_value import JsonValue
from ..codec.transforms import DEFAULT_TRANSFORM
from ..engine.limits import MAX_WEIGHTS, TOO_MANY_WEIGHTS, WRONG_VERSION
from ..options import G3dReadOptions
from ..reader.scene import FileContents, read_contents
from .clips import check_clips
from .materials import check_material, check_material_use
from .meshes import check_buffer_count, check_faces, check_flat_nodes, check_mesh, check_skin


def check(source: Source, options: G3dReadOptions, problems: Report) -> None:
    document = decode(source)
    contents = read_contents(document, replace(options, fix_materials=False))
    _check_version_and_encoding(source, document, problems)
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
        check_mesh(mesh, problems)
    for material in materials:
        check_material(material, problems)
    if mesh_parts and not nodes:
        problems.warn("The file has meshes but no nodes, so nothing is drawn", remedy="Add a node with parts")

    material_by_id = {material.get("id").string(): material for material in reversed(materials)}
    for node in nodes:
        _check_node(node, contents, material_by_id, problems)
    check_clips(animations, {node.get("id").string() for node in nodes}, contents.scene, problems)
    check_faces(contents.scene, problems)
    check_flat_nodes(contents.scene, problems)
    check_buffer_count(contents.mesh_parts, problems)


def _all_nodes(root: JsonValue) -> list[JsonValue]:
    nodes = root.get("nodes").items()
    for node in nodes:  # the loop goes on to the children that it adds
        nodes.extend(node.get("children").items())
    return nodes


def _check_ids(kind: str, entries: list[JsonValue], problems: Report) -> None:
    id_counts = Counter(entry.get("id").string() for entry in entries)
    for name, count in id_counts.items():
        problems.warn(f"A {kind} ID is repeated and only one counts", name, count - 1, remedy="Make the IDs unique")


def _check_version_and_encoding(source: Source, document: Document, problems: Report) -> None:
    if document.version != (0, 1):
        problems.fail(WRONG_VERSION, remedy="Convert it to version 0.1")
    if has_bom_or_wide_characters(source.data):
        problems.fail("The text has a byte-order mark or is not UTF-8", remedy="Save it as plain UTF-8")
    if document.is_binary != (source.path.suffix.lower() == ".g3db"):
        problems.fail("libGDX picks its parser by extension", remedy="Name text .g3dj and binary .g3db")
    if document.is_standard_ubjson:
        problems.fail("The binary is standard UBJSON, which libGDX does not read by default", remedy="Convert the file")
    elif document.has_u_lengths:
        problems.fail(
            "The binary has a length with the marker U, which libGDX does not read", remedy="Convert the file"
        )


def _check_node(
    node: JsonValue, contents: FileContents, material_by_id: dict[str, JsonValue], problems: Report
) -> None:
    name = Subject("OBJECT", node.get("id").string())
    if any(node.has(key) and not node.get(key).present for key in DEFAULT_TRANSFORM):
        problems.fail("A node's transform is null", name, remedy="Leave the member out")
    transform = {key: node.get(key).vector(default) for key, default in DEFAULT_TRANSFORM.items() if node.has(key)}
    if not all(all_in_range(values) for values in transform.values()):
        problems.warn("A node's transform holds NaN or infinite values", name, remedy="Repair it")
    elif "rotation" in transform and transform["rotation"].any():
        check_rotations(transform["rotation"][None], name, problems)

    for part in node.get("parts").items():
        mesh_part = contents.mesh_parts[part.get("meshpartid").string()]
        material_id = part.get("materialid")
        if material_id.present and material_id.string() in material_by_id:
            check_material_use(material_by_id[material_id.string()], part, mesh_part, problems)
        else:
            problems.fail("A node part names no existing material", name, remedy="Add one")
        weights = mesh_part.vertex_buffer.weights
        if weights is not None and weights.shape[1] > MAX_WEIGHTS:
            problems.fail(TOO_MANY_WEIGHTS, name, remedy="Drop the lightest weights")
        if part.get("bones").present:
            check_skin(part.get("bones").items(), mesh_part, name, problems)
