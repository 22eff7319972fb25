"""From a G3D file of any version to the scene model.

The file's root has four lists, which refer to one another by id:

    materials    colours and textures
    meshes       vertex buffers, each with "mesh parts": lists of indices into the buffer
    nodes        the hierarchy; a node's "node parts" each draw one mesh part with one material, and may have bones
    animations   keyframes for nodes and, in version 0.3, for materials

Unlike libGDX, the scene holds a channel's end values, and shows unweighted vertices and the outside of mirrored nodes.

The root, nodes and mesh parts may have `extras`, which libGDX ignores.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.steps.mirrors import restore_mirrored_winding
from ....geometry.steps.remap import replace_meshes
from ....model.material import Material
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.scene import Scene
from ...parsing.source import Source
from .. import extras
from ..codec.decode import Document, decode
from ..engine.clips import turned_inside_out, with_both_windings
from ..options import G3dReadOptions
from .clips import read_clips
from .game_data import read_ambient, read_node_extras
from .materials import read_materials
from .mesh_parts import MeshPart, extract_mesh, part_ids_by_buffer, read_mesh_parts
from .meshes import NodePartReader
from .nodes import add_nodes, mark_joints, remember_hierarchy

# A file's meshes may grow to this many times its size before they count towards the limit on unpacked size.
FREE_EXPANSION = 4


@dataclass(frozen=True)
class FileContents:
    """A file's scene as libGDX draws it, and the file's mesh parts by id."""

    scene: Scene
    mesh_parts: dict[str, MeshPart]
    unused_parts: dict[str, MeshPart]  # the mesh parts that no node draws


def read(source: Source, options: G3dReadOptions) -> Scene:
    contents = read_contents(decode(source), options)
    scene = contents.scene
    replace_meshes(turned_inside_out(scene), _with_one_winding)
    restore_mirrored_winding(scene)
    remember_hierarchy(scene)
    extras.remember_node_order(scene)
    if len(contents.mesh_parts) > 1:
        extras.remember_vertex_buffers(scene, list(part_ids_by_buffer(contents.mesh_parts).values()))
    if contents.unused_parts:
        _keep_unused_parts(scene, contents.unused_parts, source)
    return scene


def read_contents(document: Document, options: G3dReadOptions) -> FileContents:
    """Read the four lists, each after the lists that it refers to."""
    root = document.root
    root.source.count_expansion(-FREE_EXPANSION * len(root.source.data))  # a negative size is credit
    scene = _empty_scene(document)

    materials = read_materials(root, options)
    mesh_parts = read_mesh_parts(root, flip_v=options.flip_v)
    nodes = add_nodes(scene, root)
    for node, entry in zip(scene.nodes, nodes.entries, strict=True):
        if entry.has("extras"):
            read_node_extras(node, entry, options.scale)
    read_ambient(scene, root)

    part_reader = NodePartReader(root.source, scene, nodes, mesh_parts, materials)
    part_reader.add_meshes()
    if not scene.nodes:
        part_reader.add_node_for_each_mesh()
    mark_joints(scene)

    scene.clips = read_clips(root, nodes, materials.by_id)
    scene.spare_materials = _unused_materials(scene, materials.by_id)
    unused_parts = {
        part_id: mesh_part
        for part_id, mesh_part in mesh_parts.items()
        if part_id not in part_reader.drawn_ids and len(mesh_part.indices)
    }
    return FileContents(scene, mesh_parts, unused_parts)


def _empty_scene(document: Document) -> Scene:
    major, minor = document.version
    scene = Scene(format="G3DB" if document.is_binary else "G3DJ", version=f"{major}.{minor}")
    model_id = document.root.get("id").string()
    if model_id:
        scene.extras = extras.as_extras(extras.SceneExtras(id=model_id))
    return scene


def _unused_materials(scene: Scene, materials: dict[str, Material]) -> list[Material]:
    used = {material for node in scene.nodes for material in node.materials}
    return [material for material in materials.values() if material not in used]


def _keep_unused_parts(scene: Scene, mesh_parts: dict[str, MeshPart], source: Source) -> None:
    meshes_by_id = {part_id: extract_mesh(mesh_part, source) for part_id, mesh_part in mesh_parts.items()}
    extras.remember_unused_parts(scene, meshes_by_id)
    for part_id in mesh_parts:
        source.report.note("Mesh parts that no node draws do not show, and only G3D exports keep them", part_id)


def _with_one_winding(mesh: Mesh) -> Mesh:
    """The mesh without the reversed triangles that an export adds where a clip mirrors it. Blender needs none."""
    halves = [_first_half(part) for part in mesh.parts]
    pairs = zip(halves, mesh.parts, strict=True)
    is_doubled = all(np.array_equal(with_both_windings(half).indices, part.indices) for half, part in pairs)
    return replace(mesh, parts=halves) if is_doubled else mesh


def _first_half(part: Part) -> Part:
    if part.kind != TRIANGLES:
        return part
    return replace(part, indices=part.indices[: len(part.indices) // 2])
