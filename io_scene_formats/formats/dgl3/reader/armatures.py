"""Entities that share an armature.

Every mesh stores bones of its own, so a character's parts repeat those that they have in common. A property on the
entities says which belong together. The motion never depends on it: bones become one only where they move alike.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.armature.skeletons import find_skeletons
from ....geometry.names import UniqueNames
from ....model.animation import Clip, Curve, NodeTrack
from ....model.mesh import Mesh
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array
from ...parsing.source import Source
from ..codec.records import SAME_VALUE
from ..writer.ids import EntityDraft
from .meshes import Template

PROPERTY = "scene_formats_armature"
MOST_CANDIDATES = 64  # the siblings that a bone is compared with; without a limit the work would grow as a square

Tracks = dict[str, NodeTrack]  # one bone's, by the name of the clip


def mark_shared(scene: Scene, entities: list[EntityDraft]) -> None:
    """For the writer: give the property to the entities of each armature that has several."""
    entity_counts = Counter(entity.node for entity in entities if entity.node.skin)
    if entity_counts.total() < 2:
        return
    skinned_by_top: dict[int, list[Node]] = {}
    for skeleton in find_skeletons(scene):  # an armature with several root bones may hold several
        top = skeleton.bones[0] if skeleton.parent == ROOT else skeleton.parent
        skinned_by_top.setdefault(top, []).extend(scene.nodes[index] for index in skeleton.skinned)
    names = UniqueNames()
    name_by_node: dict[Node, str] = {}
    for top, skinned in skinned_by_top.items():
        if sum(entity_counts[node] for node in skinned) > 1:
            name = "" if scene.nodes[top].joint else scene.nodes[top].name
            name_by_node |= dict.fromkeys(skinned, names.claim(name, "Armature"))
    for entity in entities:
        if entity.node in name_by_node:
            entity.properties[PROPERTY] = name_by_node[entity.node]


@dataclass(frozen=True)
class Member:
    """What an entity is in its armature."""

    holder: int
    matrix: Array  # to the holder's space
    mesh: Mesh
    skin: Skin


def add_armature(
    scene: Scene, clips: dict[str, Clip], holder: Node, entities: dict[int, tuple[Template, Array]], source: Source
) -> dict[int, Member]:
    """For the reader: add one armature for entities, each a template and a matrix, with the tracks of its bones.

    It has the matrix of the entity with the most bones. One that stretches otherwise than that is left out.
    """
    most_bones_first = sorted(entities, key=lambda key: -len(entities[key][0].bones))
    _, holder_matrix = entities[most_bones_first[0]]
    skeleton = _Skeleton(scene, clips, holder=scene.add(replace(holder, matrix=holder_matrix)))
    placed = {}
    for key in most_bones_first:
        template, entity_matrix = entities[key]
        matrix = _relative_matrix(entity_matrix, holder_matrix)
        if matrix is not None:
            placed[key] = (matrix, skeleton.add(template, matrix))

    @cache  # so that shared meshes stay shared
    def renumbered(mesh: Mesh, slots: tuple[int, ...]) -> Mesh:
        assert mesh.joints is not None
        return replace(mesh, joints=np.array(slots, np.int32)[mesh.joints])

    # Every skin lists every bone, or bones without a common root would count as several skeletons.
    joints = [bone.index for bone in skeleton.bones]
    inverse_rests = transforms.inverted(np.array([bone.in_holder for bone in skeleton.bones]))
    skins: dict[bytes, Skin] = {}  # by the entity's matrix
    members = {}
    for key, (matrix, slots) in placed.items():
        if matrix.tobytes() not in skins:
            source.spend(inverse_rests.nbytes)
            skins[matrix.tobytes()] = Skin(joints, inverse_rests @ matrix)
        template, _ = entities[key]
        members[key] = Member(skeleton.holder, matrix, renumbered(template.mesh, slots), skins[matrix.tobytes()])
    return members


def _relative_matrix(entity_matrix: Array, holder_matrix: Array) -> Array | None:
    if np.array_equal(entity_matrix, holder_matrix):
        return np.eye(4)
    matrix = transforms.inverted(holder_matrix) @ entity_matrix
    return matrix if _scales_evenly(matrix) and not transforms.singular(holder_matrix) else None


@dataclass(eq=False)
class _Bone:
    index: int  # of its node
    slot: int
    in_holder: Array  # its rest
    tracks: Tracks = field(default_factory=dict)
    children: list["_Bone"] = field(default_factory=list)


class _Skeleton:
    def __init__(self, scene: Scene, clips: dict[str, Clip], *, holder: int) -> None:
        self.scene = scene
        self.clips = clips
        self.holder = holder
        self.top = _Bone(holder, ROOT, np.eye(4))  # stands for the holder, as the parent of root bones
        self.bones: list[_Bone] = []

    def add(self, template: Template, matrix: Array) -> tuple[int, ...]:
        """Add those of an entity's bones that are new, and return the slot of each."""
        for clip in template.clips:
            self.clips.setdefault(clip.name, Clip(clip.name))
        all_tracks = _tracks_by_bone(template, matrix)
        bones = {ROOT: self.top}
        taken: set[_Bone] = set()  # two bones of one mesh stay two
        for number in hierarchy.with_ancestors(Scene(nodes=template.bones), list(range(len(template.bones)))):
            node = template.bones[number]
            parent = bones[node.parent]
            rest = matrix @ node.matrix if node.parent == ROOT else node.matrix
            candidates = [bone for bone in parent.children[:MOST_CANDIDATES] if bone not in taken]
            bone = self.twin(candidates, rest, all_tracks[number]) or self.new_bone(parent, rest)
            self.add_tracks(bone, all_tracks[number])
            bones[number] = bone
            taken.add(bone)
        return tuple(bones[number].slot for number in range(len(template.bones)))

    def twin(self, candidates: list[_Bone], rest: Array, tracks: Tracks) -> _Bone | None:
        for bone in candidates:
            if _same(self.scene.nodes[bone.index].matrix, rest) and _move_alike(bone.tracks, tracks, rest):
                return bone
        return None

    def new_bone(self, parent: _Bone, rest: Array) -> _Bone:
        slot = len(self.bones)
        index = self.scene.add(Node(f"bone_{slot}", parent.index, rest, joint=True))
        bone = _Bone(index, slot, parent.in_holder @ rest)
        parent.children.append(bone)
        self.bones.append(bone)
        return bone

    def add_tracks(self, bone: _Bone, tracks: Tracks) -> None:
        for name, track in tracks.items():
            if name not in bone.tracks:
                bone.tracks[name] = track
                self.clips[name].nodes.append(NodeTrack(bone.index, *track.curves))


def _scales_evenly(matrix: Array) -> bool:
    """Whether it neither stretches, flattens nor mirrors."""
    products = matrix[:3, :3].T @ matrix[:3, :3]
    is_even = np.abs(products - products[0, 0] * np.eye(3)).max() < SAME_VALUE * products[0, 0]
    return bool(is_even and not transforms.mirrored(matrix))


def _tracks_by_bone(template: Template, matrix: Array) -> list[Tracks]:
    """Those of root bones are carried into the armature's space by `matrix`."""
    names = [clip.name for clip in template.clips for _ in clip.nodes]
    tracks = [track for clip in template.clips for track in clip.nodes]
    if not np.array_equal(matrix, np.eye(4)):
        lefts = np.array([matrix if bone.parent == ROOT else np.eye(4) for bone in template.bones])
        tracks = curve_batches.change_basis(tracks, lefts, np.broadcast_to(np.eye(4), lefts.shape))
    tracks_by_bone: list[Tracks] = [{} for _ in template.bones]
    for name, track in zip(names, tracks, strict=True):
        tracks_by_bone[track.node][name] = track
    return tracks_by_bone


def _same(values: Array, others: Array) -> bool:
    return bool(np.abs(values - others).max() <= SAME_VALUE * np.abs(values).max())


def _move_alike(tracks: Tracks, others: Tracks, rest: Array) -> bool:
    """In a clip that its mesh lacks, a bone is at rest."""
    at_rest = curves.constant_track(ROOT, rest)
    for name in tracks.keys() | others.keys():
        pairs = zip(tracks.get(name, at_rest).curves, others.get(name, at_rest).curves, strict=True)
        if not all(_same_curve(*pair) for pair in pairs):
            return False
    return True


def _same_curve(curve: Curve, other: Curve) -> bool:
    if np.array_equal(curve.times, other.times):
        return _same(curve.values, other.values)
    return _same(curve.values, other.values[0]) and _same(other.values, curve.values[0])  # both hold still
