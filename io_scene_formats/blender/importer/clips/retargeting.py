"""Converting a file's clips to tracks for the bones of an existing armature."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix, Quaternion

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.armature.retarget import BoneMapping, TargetArmature, is_axis_aligned
from ....model.animation import Clip, Curve, NodeTrack
from ....model.scene import IDENTITY, ROOT, Scene
from ....model.types import Array
from ...common import compat, stored

MAX_EULER_STEP = np.radians(10)
CONSTANT_TOLERANCE = 1e-6


class Retargeter:
    """Makes tracks whose `node` is an index into `bones`, and whose matrix is that bone's pose relative to its rest."""

    def __init__(
        self,
        scene: Scene,
        bones: list[PoseBone],
        armature: TargetArmature,
        mapping: BoneMapping,
        unmatched_poses: dict[int, Array],
    ) -> None:
        """`unmatched_poses` has the pose, relative to its rest, of each bone that has no node."""
        self._bones = bones
        self._armature = armature
        self._mapping = mapping
        self._unmatched_poses = unmatched_poses
        self._local_scene = scene.copy()  # its world matrices are relative to the armature node
        if mapping.armature_node != ROOT:
            self._local_scene.nodes[mapping.armature_node].parent = ROOT
            self._local_scene.nodes[mapping.armature_node].matrix = IDENTITY
        self._left_matrices = {bone: self._left_matrix(bone) for bone in mapping.nodes if self._can_reuse_keys(bone)}

    def tracks(self, clip: Clip) -> list[NodeTrack]:
        """A track for each matched bone. It keeps the file's key times where it can, and is sampled otherwise."""
        file_tracks = {track.node: track for track in clip.nodes if track.node != self._mapping.armature_node}
        tracks = self._with_file_keys(file_tracks)
        others = [bone for bone in self._mapping.nodes if bone not in self._left_matrices]
        if others:
            times = sampling_times(clip)
            poses = self._poses(replace(clip, nodes=list(file_tracks.values())), times)
            for bone in others:
                relative_to_rest = self._converted(bone, poses[bone], poses, invert=True)
                tracks.append(sampled_track(bone, times, relative_to_rest))
        return tracks

    def _with_file_keys(self, file_tracks: dict[int, NodeTrack]) -> list[NodeTrack]:
        """The tracks of the bones that need no sampling."""
        lefts = np.tile(IDENTITY, (len(self._bones), 1, 1))
        rights = lefts.copy()
        tracks = []
        for bone, left in self._left_matrices.items():
            node = self._mapping.nodes[bone]
            track = file_tracks.get(node) or curves.constant_track(node, self._local_scene.nodes[node].matrix)
            tracks.append(replace(track, node=bone))
            lefts[bone] = left
            rights[bone] = self._mapping.corrections[bone]
        return curve_batches.change_basis(tracks, lefts, rights) if tracks else []

    def _can_reuse_keys(self, bone: int) -> bool:
        """Whether the bone's pose is its node's track between two constant matrices, so that it needs no sampling."""
        parent = self._armature.parents[bone]
        expected_parent = self._mapping.armature_node if parent == ROOT else self._mapping.nodes.get(parent)
        has_same_parent = self._local_scene.nodes[self._mapping.nodes[bone]].parent == expected_parent
        return (
            has_same_parent
            and compat.has_default_inheritance(self._bones[bone])
            and is_axis_aligned(self._mapping.corrections[bone])
        )

    def _left_matrix(self, bone: int) -> Array:
        """The constant matrix on the left of the node's own. The one on the right is the bone's correction."""
        parent = self._armature.parents[bone]
        to_rest = np.linalg.inv(self._armature.rests[bone])
        if parent == ROOT:
            return to_rest @ self._mapping.space
        return to_rest @ self._armature.rests[parent] @ np.linalg.inv(self._mapping.corrections[parent])

    def _poses(self, clip: Clip, times: Array) -> dict[int, Array]:
        """The matrices of every bone in the armature's space, and for ROOT the identity."""
        mapping = self._mapping
        node_matrices = pose.sample_world_matrices(self._local_scene, clip, times, list(mapping.nodes.values()))
        poses = {ROOT: np.broadcast_to(IDENTITY, (len(times), 4, 4))}
        for bone, matrices in zip(mapping.nodes, node_matrices, strict=True):
            poses[bone] = mapping.space @ matrices @ mapping.corrections[bone]
        for bone, basis in self._unmatched_poses.items():
            poses[bone] = self._converted(bone, np.broadcast_to(basis, poses[ROOT].shape), poses, invert=False)
        return poses

    def _converted(self, bone: int, matrices: Array, poses: dict[int, Array], *, invert: bool) -> Array:
        """Convert matrices from relative to the bone's rest into armature space, or with `invert` the other way."""
        parent = self._armature.parents[bone]
        rest = self._armature.rests[bone]
        parent_rest = IDENTITY if parent == ROOT else self._armature.rests[parent]
        if compat.has_default_inheritance(self._bones[bone]):
            unposed = poses[parent] @ np.linalg.inv(parent_rest) @ rest
            return (transforms.inverted(unposed) if invert else unposed) @ matrices
        convert = self._bones[bone].bone.convert_local_to_pose
        results = [
            convert(
                Matrix(matrix),
                Matrix(rest.tolist()),
                parent_matrix=Matrix(parent_pose),
                parent_matrix_local=Matrix(parent_rest.tolist()),
                invert=invert,
            )
            for matrix, parent_pose in zip(matrices.tolist(), poses[parent].tolist(), strict=True)
        ]
        return np.array(results, float)


def object_tracks(scene: Scene, obj: Object, mapping: BoneMapping) -> list[NodeTrack]:
    """For each clip, the track of the armature object itself. The list is empty if no clip moves it."""
    if mapping.armature_node == ROOT:
        return []
    default_worlds = np.concatenate([hierarchy.world_matrices(scene), [IDENTITY]])  # the last is ROOT's
    to_basis = IDENTITY
    if obj.parent:
        parent_name = stored.name_of(obj.parent, stored.load(obj.parent))
        ancestors = hierarchy.with_ancestors(scene, [mapping.armature_node])
        parent = next((index for index in reversed(ancestors) if scene.nodes[index].name == parent_name), ROOT)
        to_basis = transforms.inverted(default_worlds[parent] @ np.array(obj.matrix_parent_inverse, float))
    tracks = []
    moves = False
    for clip in scene.clips:
        times = sampling_times(clip)
        (worlds,) = pose.sample_world_matrices(scene, clip, times, [mapping.armature_node])
        moves = moves or not transforms.is_close(worlds, default_worlds[mapping.armature_node]).all()
        tracks.append(sampled_track(ROOT, times, to_basis @ worlds @ transforms.inverted(mapping.space)))
    return tracks if moves else []


def sampling_times(clip: Clip) -> Array:
    """The times of all keys of the clip's nodes, and of all frames."""
    keys = [curve.times for track in clip.nodes for curve in track.curves]
    return _with_frames(curves.merged_times([*keys, np.array([0, clip.duration])]))


def _with_frames(keys: Array) -> Array:
    fps = compat.frame_rate(compat.current_scene())
    return curves.merged_times([keys, curves.frames_between(keys, fps)])


def sampled_track(node: int, times: Array, matrices: Array) -> NodeTrack:
    """A track through these matrices. A curve that does not change gets one key."""
    sampled = curves.track_from_matrices(node, times, matrices)
    translation, rotation, scale = (
        Curve.constant(curve.values[0]) if np.ptp(curve.values, axis=0).max() < CONSTANT_TOLERANCE else curve
        for curve in sampled.curves
    )
    return NodeTrack(node, translation, rotation, scale)


def rotation_curve(rotation: Curve, target: Object | PoseBone) -> Curve:
    """The rotation in the target's own rotation mode, since changing the mode would break its other actions."""
    if target.rotation_mode == "QUATERNION":
        quaternions = compat.w_first(transforms.with_continuous_signs(rotation.values))
        return Curve(rotation.times, -quaternions if quaternions[0, 0] < 0 else quaternions)
    steps = curve_batches.subdivided_times(curves.as_batch(rotation), max_angle=MAX_EULER_STEP)
    times = _with_frames(steps.times)
    quaternions = transforms.with_continuous_signs(curves.sample(rotation, times, rotation=True))
    if target.rotation_mode == "AXIS_ANGLE":
        return Curve(times, _axis_angles(quaternions))
    first, *others = map(Quaternion, compat.w_first(quaternions).tolist())
    eulers = [first.to_euler(target.rotation_mode)]
    for quaternion in others:
        eulers.append(quaternion.to_euler(target.rotation_mode, eulers[-1]))
    return Curve(times, np.array(eulers, float))


def _axis_angles(quaternions: Array) -> Array:
    """Rows of an angle and an axis, both continuous."""
    has_axis = transforms.lengths(quaternions[:, :3]) > CONSTANT_TOLERANCE
    if not has_axis.any():
        return np.tile([0.0, 0.0, 1.0, 0.0], (len(quaternions), 1))
    nearest_with_axis = np.maximum(np.cumsum(has_axis) - 1, 0)
    axes = transforms.with_continuous_signs(transforms.normalized(quaternions[has_axis, :3]))[nearest_with_axis]
    half_angles = np.arctan2(transforms.dots(quaternions[:, :3], axes), quaternions[:, 3])
    return np.column_stack([2 * np.unwrap(half_angles), axes])


def _names_in_files(obj: Object, bone: PoseBone) -> tuple[str, ...]:
    """The names that a file may use for the bone. An older G3D exporter for Blender prefixes the armature's name."""
    return stored.name_of(bone, stored.load(bone)), bone.name, f"{obj.name}__{bone.name}"


def describe_armature(obj: Object, bones: list[PoseBone]) -> TargetArmature:
    """The armature as retargeting needs it. `bones` must have parents first."""
    positions = {bone.name: position for position, bone in enumerate(bones)}
    records = [stored.load(bone) for bone in bones]
    bpy.context.evaluated_depsgraph_get()  # updates the world matrix
    return TargetArmature(
        name=obj.name,
        world=np.array(obj.matrix_world, float),
        names=[_names_in_files(obj, bone) for bone in bones],
        parents=[positions[bone.parent.name] if bone.parent else ROOT for bone in bones],
        rests=np.array([bone.bone.matrix_local for bone in bones], float).reshape(-1, 4, 4),
        corrections=transforms.affine(
            np.array([record.get("frame", np.eye(3)) for record in records]).reshape(-1, 3, 3)
        ),
    )
