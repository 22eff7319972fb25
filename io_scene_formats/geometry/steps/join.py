"""Joining static meshes by material, which saves draw calls."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from ...model.material import Material
from ...model.mesh import KINDS, Mesh, Part
from ...model.scene import Node, Scene
from .. import hierarchy, pose
from ..mesh import meshes

JoinedTags = dict[int, list[int]]  # for the tag of a node that was joined, the tags of the nodes that now draw it


def static_nodes(scene: Scene, special: Collection[int] = ()) -> list[int]:
    """The nodes with a mesh that nothing moves or hides, and that have no custom properties.

    Bones count as moving, since a game can pose them. `special` nodes are left out with their descendants.
    """
    moving = {*special, *hierarchy.animated_nodes(scene)}
    moving.update(joint for node in scene.nodes if node.skin for joint in node.skin.joints)
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.dynamic or node.joint or node.parent in moving:
            moving.add(index)
    moving.update(track.node for clip in scene.clips for track in clip.morphs)
    return [
        index
        for index, node in enumerate(scene.nodes)
        if node.mesh and node.visible and not (node.skin or node.properties or index in moving)
    ]


def join_by_material(scene: Scene, indices: list[int]) -> JoinedTags:
    """Replace the unskinned meshes of these nodes with one mesh for each material, each on a new root node.

    This renumbers the nodes: a joined node is removed, unless it is the ancestor of one that stays.
    """
    world = hierarchy.world_matrices(scene)
    split_once = cache(_split_by_slot)
    pieces: dict[Material | None, list[Mesh]] = {}
    tags: dict[Material | None, set[int]] = {}
    for index in indices:
        node = scene.nodes[index]
        if node.mesh is None:
            continue
        for slot, piece in split_once(node.mesh).items():
            material = node.material(slot)
            pieces.setdefault(material, []).append(meshes.transformed(piece, world[index]))
            if node.tag is not None:
                tags.setdefault(material, set()).add(node.tag)
        node.mesh = None
        node.materials = []

    joined_tags: JoinedTags = {}
    for number, (material, own_pieces) in enumerate(pieces.items()):
        name = f"{material.name}_joined" if material else "joined"
        new_tag = -1 - number  # the caller's tags are indices
        scene.add(Node(name, mesh=_joined(name, own_pieces), materials=[material], tag=new_tag))
        for tag in tags.get(material, ()):
            joined_tags.setdefault(tag, []).append(new_tag)
    _remove_nodes(scene, indices)
    return joined_tags


def _split_by_slot(mesh: Mesh) -> dict[int, Mesh]:
    """A mesh for each material slot. Normals are computed first, while the faces still have their neighbors."""
    mesh = meshes.with_normals(replace(pose.morphed(mesh), joints=None, weights=None))
    parts_by_slot: dict[int, list[Part]] = {}
    for part in mesh.parts:
        if len(part.indices):
            parts_by_slot.setdefault(part.slot, []).append(part)
    return {slot: meshes.extract_parts(mesh, parts) for slot, parts in parts_by_slot.items()}


def _joined(name: str, pieces: list[Mesh]) -> Mesh:
    """One mesh with a part for each kind of primitive."""
    set_count = max(len(piece.uvs) for piece in pieces)
    # A texture whose UV set a mesh lacks is drawn with the first set.
    padded = [replace(piece, uvs=piece.uvs + piece.uvs[:1] * (set_count - len(piece.uvs))) for piece in pieces]
    whole = meshes.joined(padded)
    parts = [Part(indices.astype(np.int32)) for indices in map(whole.primitives, KINDS) if len(indices)]
    return Mesh(name, whole.positions, parts, whole.normals, whole.uvs, whole.colors)


def _remove_nodes(scene: Scene, indices: Iterable[int]) -> None:
    """Remove those of the nodes that have no tracks and no other descendants. None of them may be a joint."""
    others = set(range(len(scene.nodes))).difference(indices) | hierarchy.animated_nodes(scene)
    remaining = hierarchy.subscene(scene, sorted(hierarchy.with_ancestors(scene, list(others))))
    assert remaining
    scene.nodes = remaining.nodes
    for clip, renumbered in zip(scene.clips, remaining.clips, strict=True):  # callers know clips by identity
        clip.nodes = renumbered.nodes
        clip.morphs = renumbered.morphs
