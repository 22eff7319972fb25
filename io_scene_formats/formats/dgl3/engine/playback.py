"""How the skeleton and morph blocks of a mesh record play, as the model's bones, morphs and clips.

The reader builds its scene with this, and so does the writer for the measurement of an export.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, RowRanges
from ....geometry.mesh.joint_palettes import normalize_weights
from ....model.animation import Clip, Curve, MorphTrack, NodeTrack
from ....model.mesh import Mesh, Morph, Part
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..codec import records
from ..codec.records import Animation, Frames, GeometryRecord, MorphFrames, PoseFrames, SkeletonRecord

DEFAULT_FRAME_RATE = 24
CONSTANT_TOLERANCE = 1e-6  # a curve that changes by no more than this fraction of its value is constant


@dataclass
class MeshAsset:
    """A mesh with its bones and clips, made once and then instanced for each entity that uses it.

    The bones' parents and the clips' node tracks are positions in `bones`. The morph tracks have no node yet.
    """

    mesh: Mesh
    bones: list[Node] = field(default_factory=list)
    inverse_binds: Array = field(default_factory=lambda: np.empty((0, 4, 4)))
    bone_clips: list[Clip] = field(default_factory=list)
    morph_clips: list[Clip] = field(default_factory=list)
    frame_rates: set[int] = field(default_factory=set)  # of the blocks that have clips


def make_asset(name: str, geometry: GeometryRecord, report: Report, *, with_clips: bool) -> MeshAsset:
    """The asset's mesh has no UVs, which playback does not need."""
    asset = MeshAsset(Mesh(name, geometry.positions, [Part(geometry.triangles)], geometry.normals))
    skeleton = geometry.skeleton
    if skeleton and len(skeleton.bones):
        _set_bones(asset, skeleton)
        if with_clips:
            _add_bone_clips(asset, skeleton, report)
    if geometry.morphs and with_clips:
        _add_morph_clips(asset, geometry.morphs, report)
    return asset


def frame_rate(animation: Animation[Frames]) -> int:
    return animation.fps if animation.fps > 0 else DEFAULT_FRAME_RATE


def add_skeleton(scene: Scene, clips: dict[str, Clip], asset: MeshAsset, *, parent: int) -> list[int]:
    """Add a copy of the asset's bones below `parent`, and their tracks to `clips`. Returns the bones' nodes."""
    first_bone = len(scene.nodes)
    joints = []
    for bone in asset.bones:
        bone_parent = parent if bone.parent == ROOT else first_bone + bone.parent
        joints.append(scene.add(replace(bone, parent=bone_parent)))
    for bone_clip in asset.bone_clips:
        clip = find_or_add_clip(clips, bone_clip)
        clip.nodes += [NodeTrack(joints[track.node], *track.curves) for track in bone_clip.nodes]
    return joints


def add_morph_tracks(clips: dict[str, Clip], asset: MeshAsset, *, mesh_node: int) -> None:
    for morph_clip in asset.morph_clips:
        clip = find_or_add_clip(clips, morph_clip)
        clip.morphs += [replace(track, node=mesh_node) for track in morph_clip.morphs]


def find_or_add_clip(clips: dict[str, Clip], asset_clip: Clip) -> Clip:
    """The clip in `clips` that an asset's clip is part of, added or lengthened as needed.

    Clips of one name play together, and the longest sets the duration.
    """
    clip = clips.setdefault(asset_clip.name, Clip(asset_clip.name))
    clip.duration = max(clip.duration, asset_clip.duration)
    return clip


def _playable_clips(animation: Animation[Frames], report: Report) -> dict[str, Frames]:
    """The frames of each clip, by the clip's name."""
    clips: dict[str, Frames] = {}
    for name, frames in animation.clips:
        if not len(frames) or name in clips:
            report.warn("Clips with no frames or a repeated name were left out", name)
        else:
            clips[name] = frames
    return clips


def _set_bones(asset: MeshAsset, skeleton: SkeletonRecord) -> None:
    parents = skeleton.bones["parent"].tolist()
    rest_matrices = transforms.translation_matrices(skeleton.bones["position"].astype(float))
    for index, (parent, matrix) in enumerate(zip(parents, rest_matrices, strict=True)):
        asset.bones.append(Node(f"bone_{index}", parent, matrix, joint=True))
    heads = hierarchy.world_matrices(Scene(nodes=asset.bones))[:, :3, 3]
    asset.inverse_binds = transforms.translation_matrices(-heads)
    asset.mesh.joints, asset.mesh.weights = normalize_weights(skeleton.bone_indices, skeleton.weights, len(parents))


def _add_bone_clips(asset: MeshAsset, skeleton: SkeletonRecord, report: Report) -> None:
    rate = frame_rate(skeleton.animation)
    bones = range(len(skeleton.bones))
    for name, frames in _playable_clips(skeleton.animation, report).items():
        poses = _poses_by_bone(skeleton.bones, frames)
        ranges = RowRanges([len(frames)] * len(bones))
        times = np.tile(np.arange(len(frames)) / rate, len(bones))
        translations = poses["translation"].astype(float).reshape(-1, 3)
        rotations = curve_batches.with_continuous_signs(
            transforms.unit_quaternions(poses["rotation"]).reshape(-1, 4), ranges
        )
        scales = poses["scale"].astype(float).reshape(-1, 3)
        channels = [
            _reduce_constant_curves(CurveBatch(ranges, times, values)) for values in (translations, rotations, scales)
        ]
        asset.bone_clips.append(Clip(name, float(times[-1]), curve_batches.to_tracks(bones, *channels)))
        asset.frame_rates.add(rate)


def _poses_by_bone(bones: Array, frames: PoseFrames) -> Array:
    """BONE_POSE (bones, frames). A bone that a frame does not list is at rest."""
    poses = np.zeros((len(bones), len(frames)), records.BONE_POSE)
    poses["translation"] = bones["position"][:, None]
    poses["scale"] = 1
    bone_numbers = frames.poses["bone"]
    frame_numbers = np.repeat(np.arange(len(frames)), frames.pose_counts)
    bone_exists = (bone_numbers >= 0) & (bone_numbers < len(bones))
    poses[bone_numbers[bone_exists], frame_numbers[bone_exists]] = frames.poses[bone_exists]
    return poses


def _reduce_constant_curves(keys: CurveBatch) -> CurveBatch:
    """The curves with only the first and last key of each constant one. The file repeats its value in every frame."""
    ranges = keys.ranges
    by_curve = keys.values.reshape(len(ranges), -1, keys.values.shape[1])
    starts = by_curve[:, :1]
    is_constant = np.abs(by_curve - starts).max(axis=(1, 2)) <= CONSTANT_TOLERANCE * np.abs(starts).max(axis=(1, 2))
    is_constant &= np.isfinite(starts).all(axis=(1, 2))
    is_kept = ranges.repeat(~is_constant)
    is_kept[ranges.firsts] = True
    is_kept[ranges.lasts] = True
    return keys.select(is_kept)


def _add_morph_clips(asset: MeshAsset, animation: Animation[MorphFrames], report: Report) -> None:
    """Each frame becomes a morph whose weight is 1 at that frame and 0 at the frames before and after."""
    morphs = asset.mesh.morphs
    rate = frame_rate(animation)
    for name, frames in _playable_clips(animation, report).items():
        times = np.arange(len(frames)) / rate
        clip = Clip(name, float(times[-1]))
        for number, (positions, normals) in enumerate(frames):
            key_times = times[max(number - 1, 0) : number + 2]
            weights = (key_times == times[number]).astype(float)
            clip.morphs.append(MorphTrack(ROOT, len(morphs), Curve(key_times, weights[:, None])))
            morphs.append(Morph(f"{name}_{number:03}", positions, normals))
        asset.morph_clips.append(clip)
        asset.frame_rates.add(rate)
