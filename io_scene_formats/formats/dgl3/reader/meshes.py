"""From a mesh record to the model's mesh, bones and clips, made once however many entities use it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, Runs
from ....geometry.mesh import meshes
from ....geometry.mesh.joint_palettes import tidy_weights
from ....model.animation import Clip, Curve, MorphTrack, NodeTrack
from ....model.mesh import Mesh, Morph, Part
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ...parsing.source import Source
from ..codec import records
from ..codec.records import ClipFrames, Frames, GeometryRecord, MeshRecord, SkeletonRecord

BYTES_FOR_A_POSE = 128
DEFAULT_RATE = 24
ROUNDING = 1e-6  # relative; a curve that changes by no more holds still


@dataclass
class Template:
    """A mesh record in the model's terms. Its tracks name bones and morphs, and get their nodes for each entity."""

    mesh: Mesh
    bones: list[Node] = field(default_factory=list)
    inverse_binds: Array = field(default_factory=lambda: np.empty((0, 4, 4)))
    clips: list[Clip] = field(default_factory=list)
    rates: set[int] = field(default_factory=set)  # of the blocks that have clips


def make_template(record: MeshRecord, geometry: GeometryRecord, source: Source, *, with_clips: bool) -> Template:
    """`geometry` is the record's own, or that of the external file that it names."""
    mesh = Mesh(record.name, geometry.positions, [Part(geometry.triangles)], geometry.normals)
    mesh.uvs = [meshes.flipped_v(uvs) for uvs in geometry.uvs]
    extras = mesh.extras.setdefault("dgl3", {})
    extras["id"] = record.id
    if isinstance(record.content, str):
        extras["external"] = record.content
    if geometry.skeleton and len(geometry.skeleton.bones):
        extras["skeleton_fps"] = _rate(geometry.skeleton.frames)
        source.spend(BYTES_FOR_A_POSE * _count_unlisted_poses(geometry.skeleton))
    if geometry.morphs:
        extras["morph_fps"] = _rate(geometry.morphs)
    return with_motion(mesh, geometry, source.report, with_clips=with_clips)


def with_motion(mesh: Mesh, geometry: GeometryRecord, report: Report, *, with_clips: bool) -> Template:
    """Give the mesh the geometry's weights and morphs."""
    template = Template(mesh)
    skeleton = geometry.skeleton
    if skeleton and len(skeleton.bones):
        _set_bones(template, skeleton)
        if with_clips:
            _add_skeleton_clips(template, skeleton, report)
    if geometry.morphs and with_clips:
        _add_morph_clips(template, geometry.morphs, report)
    return template


def add_bones(scene: Scene, template: Template, *, holder: int) -> list[int]:
    """Add one entity's copy of the bones, and return their nodes."""
    first_bone = len(scene.nodes)
    joints = []
    for bone in template.bones:
        parent = holder if bone.parent == ROOT else first_bone + bone.parent
        joints.append(scene.add(replace(bone, parent=parent)))
    return joints


def add_tracks(clips: dict[str, Clip], template_clips: list[Clip], mesh_node: int, joints: list[int]) -> None:
    """Aim a template's tracks at one entity's nodes; without `joints`, only those of its morphs.

    Clips of one name play together.
    """
    for template_clip in template_clips:
        clip = clips.setdefault(template_clip.name, Clip(template_clip.name))
        clip.duration = max(clip.duration, template_clip.duration)
        if joints:
            clip.nodes += [NodeTrack(joints[track.node], *track.curves) for track in template_clip.nodes]
        clip.morphs += [replace(track, node=mesh_node) for track in template_clip.morphs]


def _rate(block: Frames) -> int:
    return block.fps if block.fps > 0 else DEFAULT_RATE


def _playable_clips(block: Frames, report: Report) -> dict[str, ClipFrames]:
    """The frames of each clip, by its name."""
    clips: dict[str, ClipFrames] = {}
    for name, frames in block.clips:
        if not len(frames) or name in clips:
            report.warn("Clips with no frames or a repeated name were left out", name)
        else:
            clips[name] = frames
    return clips


def _set_bones(template: Template, skeleton: SkeletonRecord) -> None:
    parents = skeleton.bones["parent"].tolist()
    rest_matrices = transforms.translations(skeleton.bones["position"].astype(float))
    for index, (parent, matrix) in enumerate(zip(parents, rest_matrices, strict=True)):
        template.bones.append(Node(f"bone_{index}", parent, matrix, joint=True))
    heads = hierarchy.world_matrices(Scene(nodes=template.bones))[:, :3, 3]
    template.inverse_binds = transforms.translations(-heads)
    template.mesh.joints, template.mesh.weights = tidy_weights(skeleton.indices, skeleton.weights, len(parents))


def _count_unlisted_poses(skeleton: SkeletonRecord) -> int:
    """Frames may leave bones out. Those poses take memory here, and no room in the file."""
    bone_count = len(skeleton.bones)
    ragged_clips = [frames for _, frames in skeleton.frames.clips if isinstance(frames, list)]
    return sum(bone_count - len(frame) for frames in ragged_clips for frame in frames)


def _add_skeleton_clips(template: Template, skeleton: SkeletonRecord, report: Report) -> None:
    rate = _rate(skeleton.frames)
    bones = range(len(skeleton.bones))
    for name, frames in _playable_clips(skeleton.frames, report).items():
        poses = _poses_by_bone(skeleton.bones, frames)
        runs = Runs([len(frames)] * len(bones))
        times = np.tile(np.arange(len(frames)) / rate, len(bones))
        translations = poses["translation"].astype(float).reshape(-1, 3)
        rotations = curve_batches.aligned(transforms.unit_quaternions(poses["rotation"]).reshape(-1, 4), runs)
        scales = poses["scale"].astype(float).reshape(-1, 3)
        channels = [
            _without_still_keys(CurveBatch(runs, times, values)) for values in (translations, rotations, scales)
        ]
        template.clips.append(Clip(name, float(times[-1]), curve_batches.as_tracks(bones, *channels)))
        template.rates.add(rate)


def _poses_by_bone(bones: Array, frames: ClipFrames) -> Array:
    """BONE_POSE (bones, frames). A bone that a frame does not list is at rest."""
    if not isinstance(frames, list) and (frames["bone"] == np.arange(len(bones))).all():
        return frames.T
    poses = np.zeros((len(bones), len(frames)), records.BONE_POSE)
    poses["translation"] = bones["position"][:, None]
    poses["scale"] = 1
    listed = np.concatenate(frames)
    frame_numbers = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    bone_exists = (listed["bone"] >= 0) & (listed["bone"] < len(bones))
    poses[listed["bone"][bone_exists], frame_numbers[bone_exists]] = listed[bone_exists]
    return poses


def _without_still_keys(keys: CurveBatch) -> CurveBatch:
    """A frame repeats all that holds still. Such curves keep only their first and last key."""
    runs = keys.runs
    by_curve = keys.values.reshape(len(runs), -1, keys.values.shape[1])
    starts = by_curve[:, :1]
    is_still = np.abs(by_curve - starts).max(axis=(1, 2)) <= ROUNDING * np.abs(starts).max(axis=(1, 2))
    is_still &= np.isfinite(starts).all(axis=(1, 2))
    stays = runs.spread(~is_still)
    stays[runs.firsts] = True
    stays[runs.lasts] = True
    return keys.only(stays)


def _add_morph_clips(template: Template, block: Frames, report: Report) -> None:
    """Each frame becomes a morph whose weight is 1 at its own time and 0 at its neighbours'."""
    morphs = template.mesh.morphs
    for name, frames in _playable_clips(block, report).items():
        times = np.arange(len(frames)) / _rate(block)
        clip = Clip(name, float(times[-1]))
        for number, (positions, normals) in enumerate(frames):
            key_times = times[max(number - 1, 0) : number + 2]
            weights = (key_times == times[number]).astype(float)
            clip.morphs.append(MorphTrack(ROOT, len(morphs), Curve(key_times, weights[:, None])))
            morphs.append(Morph(f"{name}_{number:03}", positions, normals))
        template.clips.append(clip)
        template.rates.add(_rate(block))
