"""From a G3D data tree of any version to the scene model.

The root of the tree has four lists, which refer to one another by id:

    materials    colours and textures
    meshes       pools of vertices, each with "mesh parts": lists of indices into the pool
    nodes        the hierarchy; a node's "node parts" each draw one mesh part with one material, and may have bones
    animations   keyframes for nodes and, in version 0.3, for materials
"""

from dataclasses import dataclass

from ....geometry import hierarchy
from ....geometry.steps.mirrors import restore_mirrored
from ....model.animation import Clip, NodeTrack
from ....model.material import Material
from ....model.scene import IDENTITY, ROOT, Node, Scene
from ...parsing.source import Source
from ..codec import document as tree
from ..codec import vertices
from ..codec.document import Document, Member
from ..codec.transforms import Transforms, read_transforms
from ..codec.vertices import MeshPart
from ..engine import clips
from ..extras.unused_parts import keep_unused_parts
from ..options import G3dReadOptions
from ..prepare import hierarchy as parents
from . import clips as tracks
from .material_clips import add_material_tracks
from .materials import MaterialReader
from .meshes import PartReader

# A file's meshes may grow to this many times its size before they count towards the limit on unpacked size.
FREE_EXPANSION = 4


@dataclass(frozen=True)
class Contents:
    """A file's scene, and what the file's ids stand for, which the checker needs."""

    scene: Scene
    materials: dict[str, Material]
    mesh_parts: dict[str, MeshPart]
    unused_parts: dict[str, MeshPart]  # those that no node of the scene draws


@dataclass(frozen=True)
class _FileNodes:
    """What the file says of its nodes, in the order of the scene's nodes."""

    entries: list[Member]
    ids: list[str]
    index_by_id: dict[str, int]
    rest_pose: Transforms


def read(source: Source, options: G3dReadOptions) -> Scene:
    document = tree.parse(source)
    contents = read_contents(document, options)
    scene = contents.scene
    clips.remove_twins(scene)
    restore_mirrored(scene)
    parents.note_places(scene)
    if contents.unused_parts:
        keep_unused_parts(scene, contents.unused_parts, source)
    for part_id in contents.unused_parts:
        source.report.note("Mesh parts that no node draws do not show, and only G3D exports keep them", part_id)
    return scene


def read_contents(document: Document, options: G3dReadOptions) -> Contents:
    """Read the four lists, each after those that it refers to."""
    root = document.root
    root.source.spend(-FREE_EXPANSION * len(root.source.data))  # a negative size is credit
    scene = _empty_scene(document)

    materials = MaterialReader(root, options)
    mesh_parts = _read_mesh_parts(root, flip_v=options.flip_v)
    nodes = _add_nodes(scene, root)

    part_reader = PartReader(root.source, scene, mesh_parts, materials, nodes.index_by_id)
    part_reader.add_meshes(nodes.entries)
    if not scene.nodes:
        part_reader.show_all_meshes()
    _mark_joints(scene)

    scene.clips = _read_clips(root, nodes, materials.by_id)
    scene.spare_materials = _unused_materials(scene, materials.by_id)
    unused_parts = {
        part_id: mesh_part
        for part_id, mesh_part in mesh_parts.items()
        if part_id not in part_reader.drawn_ids and len(mesh_part.indices)
    }
    return Contents(scene, materials.by_id, mesh_parts, unused_parts)


def _empty_scene(document: Document) -> Scene:
    major, minor = document.version
    scene = Scene(format="G3DB" if document.binary else "G3DJ", version=f"{major}.{minor}")
    model_id = document.root.get("id").string()
    if model_id:
        scene.extras["g3d"] = {"id": model_id}
    return scene


def _read_mesh_parts(root: Member, *, flip_v: bool) -> dict[str, MeshPart]:
    """The parts of all meshes, by id. Of two with one id the first counts."""
    mesh_parts: dict[str, MeshPart] = {}
    for mesh_entry in root.get("meshes").items():
        pool = vertices.read_pool(mesh_entry, flip_v=flip_v)
        part_entries = mesh_entry.require("parts").items()
        pool.name = mesh_entry.get("id").string()
        for part_entry in part_entries:
            indices = vertices.read_primitives(part_entry, len(pool.positions), only_part=len(part_entries) == 1)
            part_id = part_entry.require("id").string()
            mesh_parts.setdefault(part_id, MeshPart(pool, indices))
    return mesh_parts


def _add_nodes(scene: Scene, root: Member) -> _FileNodes:
    """Give the scene its nodes, each with a name, a parent and a matrix, but no mesh yet."""
    entries = _add_hierarchy(scene, root)
    rest_pose = read_transforms(entries, strict=True)
    for node, matrix in zip(scene.nodes, rest_pose.matrices(), strict=True):
        node.matrix = matrix

    index_by_id: dict[str, int] = {}
    for index, node in enumerate(scene.nodes):
        index_by_id.setdefault(node.name, index)
    return _FileNodes(entries, [node.name for node in scene.nodes], index_by_id, rest_pose)


def _add_hierarchy(scene: Scene, root: Member) -> list[Member]:
    """Add a node for each entry in the hierarchy, and return the entries.

    They come in the order in which libGDX looks for an id: all siblings, then each one's subtree. So where an id is
    repeated, the first node with it is the one that libGDX finds.
    """
    entries: list[Member] = []
    stack = [(root.get("nodes"), ROOT)]  # lists of siblings still to read, each with the index of their parent
    while stack:
        siblings, parent = stack.pop()
        child_lists = []
        for entry in siblings.items():
            index = scene.add(Node(entry.require_string("id"), parent, IDENTITY))  # its own matrix comes later
            entries.append(entry)
            if "children" in entry.members():
                child_lists.append((entry.get("children"), index))
        stack.extend(reversed(child_lists))
        root.source.limit("max_instances", len(entries), "the number of nodes")
    return entries


def _mark_joints(scene: Scene) -> None:
    """Nothing marks a bone in the file, so take the nodes that skins use, and the empty nodes below them."""
    skin_joints: set[int] = set()
    for node in scene.nodes:
        if node.skin:
            skin_joints.update(node.skin.joints)
    if not skin_joints:
        return

    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        below_joint = node.parent != ROOT and scene.nodes[node.parent].joint
        node.joint = index in skin_joints or (below_joint and node.empty)


def _read_clips(root: Member, nodes: _FileNodes, materials: dict[str, Material]) -> list[Clip]:
    """A clip for each animation that changes something. Of two with one id the first counts."""
    animations = [animation for animation in root.get("animations").items() if _has_tracks(animation)]
    clips = [Clip(animation.require("id").string(), extras={"g3d": {}}) for animation in animations]
    _add_node_tracks(clips, animations, nodes)
    tracks.remember_wide_turns(clips, nodes.ids)
    clips_by_name: dict[str, Clip] = {}
    for clip, animation in zip(clips, animations, strict=True):
        for entry in animation.get("materials").items():
            add_material_tracks(clip, entry, materials)
        clip.duration = max(clip.duration, clip.last_key())
        if clip.nodes or clip.materials:
            clips_by_name.setdefault(clip.name, clip)
    return list(clips_by_name.values())


def _node_track_entries(animation: Member) -> list[Member]:
    return animation.get("bones", draft_name="nodes").items()


def _has_tracks(animation: Member) -> bool:
    return bool(_node_track_entries(animation) or animation.get("materials").items())


def _add_node_tracks(clips: list[Clip], animations: list[Member], nodes: _FileNodes) -> None:
    """Give each clip one track for each node that has keys. Of two for one node the last counts."""
    entries = []
    indices = []
    owners = []
    for clip, animation in zip(clips, animations, strict=True):
        for entry in _node_track_entries(animation):
            index = nodes.index_by_id.get(entry.require("boneId", draft_name="node").string())
            if index is None:
                entry.source.report.warn("Tracks for nodes that do not exist were left out", clip.name)
                continue
            entries.append(entry)
            indices.append(index)
            owners.append(clip)
    tracks_by_clip: dict[Clip, dict[int, NodeTrack]] = {clip: {} for clip in clips}
    for clip, track in zip(owners, tracks.read_tracks(entries, indices, nodes.rest_pose), strict=True):
        if track is not None:
            tracks_by_clip[clip][track.node] = track
    for clip, track_by_node in tracks_by_clip.items():
        clip.nodes = list(track_by_node.values())


def _unused_materials(scene: Scene, materials: dict[str, Material]) -> list[Material]:
    used = {material for node in scene.nodes for material in node.materials}
    return [material for material in materials.values() if material not in used]
