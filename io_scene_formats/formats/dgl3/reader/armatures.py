"""Joins the bones of several entities into one armature.

Every mesh stores its own bones, so a character's parts repeat the bones that they have in common. A property on the
entities says which belong together. The motion never depends on it: two bones are merged only if they move alike.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches, curves
from ....model.animation import Clip, Curve, NodeTrack
from ....model.mesh import Mesh
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array
from ...parsing.source import Source
from ..codec.records import ROUNDING_TOLERANCE
from ..engine.playback import MeshAsset, find_or_add_clip

MAX_CANDIDATES = 64  # how many siblings a bone is compared with; without a limit the work would be quadratic

TracksByClip = dict[str, NodeTrack]  # the tracks of one bone, by the name of the clip


@dataclass(frozen=True)
class SkinnedEntity:
    asset: MeshAsset
    matrix: Array


@dataclass(frozen=True)
class ArmatureBinding:
    """The parent, matrix, mesh and skin of an entity's node in a shared armature."""

    armature: int
    matrix: Array  # to the armature's space
    mesh: Mesh
    skin: Skin


def add_armature(
    scene: Scene, clips: dict[str, Clip], armature: Node, entities: dict[int, SkinnedEntity], source: Source
) -> dict[int, ArmatureBinding]:
    """Add one armature for the entities, with its bones and their tracks. Returns bindings with the same keys.

    The armature gets the matrix of the entity with the most bones. An entity that is mirrored or scaled unevenly
    against that one gets no binding.
    """
    largest_first = sorted(entities, key=lambda key: -len(entities[key].asset.bones))
    armature_matrix = entities[largest_first[0]].matrix
    armature_index = scene.add(replace(armature, matrix=armature_matrix))
    skeleton = _MergedSkeleton(scene, clips, armature=armature_index)
    matrices_and_slots = {}
    for key in largest_first:
        matrix = _relative_matrix(entities[key].matrix, armature_matrix)
        if matrix is not None:
            matrices_and_slots[key] = (matrix, skeleton.merge(entities[key].asset, matrix))

    # Every skin lists every bone, or bones without a common root would count as several skeletons.
    joints = [bone.node for bone in skeleton.bones]
    inverse_rests = transforms.inverted(np.array([bone.rest_in_armature for bone in skeleton.bones]))
    renumbered = cache(_with_joints_renumbered)  # so that shared meshes stay shared
    skins: dict[bytes, Skin] = {}  # by the entity's matrix
    bindings = {}
    for key, (matrix, slots) in matrices_and_slots.items():
        if matrix.tobytes() not in skins:
            source.count_expansion(inverse_rests.nbytes)
            skins[matrix.tobytes()] = Skin(joints, inverse_rests @ matrix)
        mesh = renumbered(entities[key].asset.mesh, slots)
        bindings[key] = ArmatureBinding(armature_index, matrix, mesh, skins[matrix.tobytes()])
    return bindings


def _with_joints_renumbered(mesh: Mesh, new_slots: tuple[int, ...]) -> Mesh:
    assert mesh.joints is not None
    return replace(mesh, joints=np.array(new_slots, np.int32)[mesh.joints])


def _relative_matrix(entity_matrix: Array, armature_matrix: Array) -> Array | None:
    """The entity's matrix in the armature's space, or None if bone tracks cannot be moved by it."""
    if np.array_equal(entity_matrix, armature_matrix):
        return np.eye(4)
    matrix = transforms.inverted(armature_matrix) @ entity_matrix
    return matrix if _has_uniform_scale(matrix) and not transforms.is_singular(armature_matrix) else None


def _has_uniform_scale(matrix: Array) -> bool:
    """Whether the matrix has one positive scale for all axes, and no shear."""
    products = matrix[:3, :3].T @ matrix[:3, :3]
    is_uniform = np.abs(products - products[0, 0] * np.eye(3)).max() < ROUNDING_TOLERANCE * products[0, 0]
    return bool(is_uniform and not transforms.is_mirrored(matrix))


@dataclass(eq=False)
class _Bone:
    node: int
    slot: int  # the position in the skin's joints
    rest_in_armature: Array
    tracks: TracksByClip = field(default_factory=dict)
    children: list["_Bone"] = field(default_factory=list)


class _MergedSkeleton:
    def __init__(self, scene: Scene, clips: dict[str, Clip], *, armature: int) -> None:
        self.scene = scene
        self.clips = clips
        self.root = _Bone(armature, ROOT, np.eye(4))  # the armature's node, as the parent of the root bones
        self.bones: list[_Bone] = []

    def merge(self, asset: MeshAsset, matrix: Array) -> tuple[int, ...]:
        """Add the asset's bones that the skeleton lacks, and return the slot of each of the asset's bones."""
        for asset_clip in (*asset.bone_clips, *asset.morph_clips):
            find_or_add_clip(self.clips, asset_clip)
        tracks_by_bone = _tracks_by_bone(asset, matrix)
        bones = {ROOT: self.root}
        used: set[_Bone] = set()  # two bones of one mesh are never merged
        for number in hierarchy.with_ancestors(Scene(nodes=asset.bones), list(range(len(asset.bones)))):
            node = asset.bones[number]
            parent = bones[node.parent]
            rest = matrix @ node.matrix if node.parent == ROOT else node.matrix
            candidates = [bone for bone in parent.children[:MAX_CANDIDATES] if bone not in used]
            bone = self.find_match(candidates, rest, tracks_by_bone[number]) or self.add_bone(parent, rest)
            self.add_tracks(bone, tracks_by_bone[number])
            bones[number] = bone
            used.add(bone)
        return tuple(bones[number].slot for number in range(len(asset.bones)))

    def find_match(self, candidates: list[_Bone], rest: Array, tracks: TracksByClip) -> _Bone | None:
        """The first candidate with this rest matrix and this motion."""
        for bone in candidates:
            if _are_close(self.scene.nodes[bone.node].matrix, rest) and _move_alike(bone.tracks, tracks, rest):
                return bone
        return None

    def add_bone(self, parent: _Bone, rest: Array) -> _Bone:
        slot = len(self.bones)
        node = self.scene.add(Node(f"bone_{slot}", parent.node, rest, joint=True))
        bone = _Bone(node, slot, parent.rest_in_armature @ rest)
        parent.children.append(bone)
        self.bones.append(bone)
        return bone

    def add_tracks(self, bone: _Bone, tracks: TracksByClip) -> None:
        for clip_name, track in tracks.items():
            if clip_name not in bone.tracks:
                bone.tracks[clip_name] = track
                self.clips[clip_name].nodes.append(NodeTrack(bone.node, *track.curves))


def _tracks_by_bone(asset: MeshAsset, matrix: Array) -> list[TracksByClip]:
    """The tracks of each bone. `matrix` takes the tracks of root bones to the armature's space."""
    clip_names = [clip.name for clip in asset.bone_clips for _ in clip.nodes]
    tracks = [track for clip in asset.bone_clips for track in clip.nodes]
    if not np.array_equal(matrix, np.eye(4)):
        to_parents = np.array([matrix if bone.parent == ROOT else np.eye(4) for bone in asset.bones])
        tracks = curve_batches.change_basis(tracks, to_parents, np.broadcast_to(np.eye(4), to_parents.shape))
    tracks_by_bone: list[TracksByClip] = [{} for _ in asset.bones]
    for clip_name, track in zip(clip_names, tracks, strict=True):
        tracks_by_bone[track.node][clip_name] = track
    return tracks_by_bone


def _are_close(values: Array, others: Array) -> bool:
    return bool(np.abs(values - others).max() <= ROUNDING_TOLERANCE * np.abs(values).max())


def _move_alike(tracks: TracksByClip, others: TracksByClip, rest: Array) -> bool:
    """Whether two bones have the same curves in every clip. A bone is at rest in a clip that its mesh lacks."""
    at_rest = curves.constant_track(ROOT, rest)
    for clip_name in tracks.keys() | others.keys():
        pairs = zip(tracks.get(clip_name, at_rest).curves, others.get(clip_name, at_rest).curves, strict=True)
        if not all(_are_same_curve(*pair) for pair in pairs):
            return False
    return True


def _are_same_curve(curve: Curve, other: Curve) -> bool:
    """Curves with different key times count as the same only if both are constant."""
    if np.array_equal(curve.times, other.times):
        return _are_close(curve.values, other.values)
    return _are_close(curve.values, other.values[0]) and _are_close(other.values, curve.values[0])
