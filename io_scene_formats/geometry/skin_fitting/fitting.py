"""Adding bones to a node's mesh, so that plain skinning reproduces its vertex animation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...model.animation import Curve, NodeTrack
from ...model.mesh import Mesh
from ...model.scene import Node, Scene, Skin
from ...model.types import Array, Progress
from .. import transforms
from ..animation import curves
from ..animation.key_reduction import reduce_keys
from ..mesh import joint_palettes
from ..names import UniqueNames
from . import decomposition
from .decomposition import SWEEPS_FOR_NEW_FRAMES, Skinning
from .regions import divided_by_region, find_regions
from .samples import VertexAnimation, WeldedSkin, targets_of, weld_skin

# A fraction of the model's size, above which verifying an export warns too. It is a little under the 0.2 % that is
# promised, as a sample may miss the worst vertex.
TOLERANCE = 0.0015
USUAL_WEIGHTS = 4  # more gain little, and cost draw calls
MARGIN = 0.9  # of the tolerance; the rest is for key reduction and the file's digits
WIDE_MARGIN = 0.6  # for a second fit, if keeping bones to regions has taken the first one over the tolerance
UNTOUCHED = 0.1  # of the tolerance; a vertex that is this close keeps its weights
MIN_STATIC_SHARE = 0.1  # if this much of an unskinned mesh does not deform, it gets a static bone
MAX_CORRECT_FRAMES = 48  # from the clips that need no correction, and that the new weights must not spoil
KEY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class BoneLimits:
    bones: int  # that may be added to one mesh
    weights: int  # on one vertex
    palette: int  # the joints of one draw call


@dataclass(frozen=True)
class FitResult:
    bone_count: int
    worst: float  # the largest distance that remains, over all vertices and frames
    rms: float


def fit_bones(
    scene: Scene,
    index: int,
    animations: list[VertexAnimation],
    limits: BoneLimits,
    *,
    tolerance: float,
    progress: Progress = lambda share: None,
) -> FitResult | None:
    """Add bones, weights and tracks to the scene. None if the mesh is within the tolerance, or bones do not help.

    The first animation is of the default pose. In a clip without an animation, the new bones keep their default pose.
    """
    node = scene.nodes[index]
    assert node.mesh and not node.mesh.morphs
    old_skin = node.skin
    mesh, skin = _skinned_mesh(node, index, limits)
    welded = weld_skin(mesh, skin, animations, tolerance=UNTOUCHED * tolerance)
    errors = [_unfitted_errors(scene, welded, animation) for animation in animations]
    wrong = list(compress(animations, np.max(errors, axis=1) > MARGIN * tolerance))
    unfitted_error = np.max(errors)
    if unfitted_error <= tolerance:
        return None

    is_touched = np.max(errors, axis=0) > UNTOUCHED * tolerance
    max_bones = limits.bones
    uses_joints = old_skin is not None or (max_bones > 1 and np.mean(~is_touched) >= MIN_STATIC_SHARE)
    if not uses_joints:
        is_touched[:] = True
    elif old_skin is None:
        max_bones -= 1  # for the static bone
    touched = np.flatnonzero(is_touched)
    correct = [animation for animation in animations if animation not in wrong]
    targets = targets_of(scene, welded, free=wrong, resting=_subsampled(correct)).rows(touched)
    weights = welded.weights.copy()
    for margin in (MARGIN, WIDE_MARGIN):
        skinning = decomposition.decompose(
            targets, max_bones=max_bones, tolerance=margin * tolerance, uses_joints=uses_joints, progress=progress
        )
        weights.set_rows(touched, skinning.weights)
        regions = find_regions(welded, weights, bone_count=len(skinning.parents), palette_size=limits.palette)
        if regions is None:
            break
        skinning = decomposition.restricted(
            targets, skinning, regions.allowed_bones[touched], tolerance=MARGIN * tolerance, uses_joints=uses_joints
        )
        weights.set_rows(touched, skinning.weights)
        if len(skinning.parents) == max_bones or decomposition.distances(targets, skinning).max() <= tolerance:
            break
    del targets

    starts = np.cumsum([len(animation.times) for animation in wrong])
    motions = dict(zip(wrong, np.split(skinning.motion, starts, axis=1), strict=False))
    skinnings = {animation: Skinning(weights, skinning.parents, motion) for animation, motion in motions.items()}
    skinnings |= {
        animation: _skinning_for_correct_clip(scene, welded, animation, replace(skinning, weights=weights), tolerance)
        for animation in correct
    }
    worst, rms = _remaining_error(scene, welded, skinnings)
    if worst >= unfitted_error:  # too few bones to be of any use
        return None
    if regions:
        mesh = divided_by_region(mesh, regions)
    bone_count = _add_to_scene(scene, index, mesh, welded, skinnings, default_pose=animations[0])
    return FitResult(bone_count, worst, rms)


def _skinned_mesh(node: Node, index: int, limits: BoneLimits) -> tuple[Mesh, Skin]:
    """The mesh with as many weight columns as a vertex may have, and its skin. Unweighted vertices bind to the node."""
    assert node.mesh
    max_weights = max(min(limits.weights, limits.palette // 3), 1)  # so that any triangle fits a palette
    mesh = node.mesh
    joints = np.zeros((len(mesh.positions), max_weights), np.int32)
    weights = np.zeros(joints.shape, np.float32)
    skin = Skin([index], np.eye(4)[None])
    width = USUAL_WEIGHTS
    if node.skin:
        mesh, _ = joint_palettes.limit_weights(mesh, max_weights=max_weights)
        assert mesh.joints is not None and mesh.weights is not None
        old_width = mesh.joints.shape[1]
        joints[:, :old_width] = mesh.joints
        weights[:, :old_width] = mesh.weights
        skin = Skin([*node.skin.joints, index], np.concatenate([node.skin.inverse_binds, skin.inverse_binds]))
        width = max(width, old_width + 2)
    is_loose = ~weights.any(axis=1)
    joints[is_loose, 0] = len(skin.joints) - 1
    weights[is_loose, 0] = 1
    return replace(mesh, joints=joints[:, :width], weights=weights[:, :width]), skin


def _distances(scene: Scene, welded: WeldedSkin, animation: VertexAnimation, skinning: Skinning) -> Array:
    targets = targets_of(scene, welded, free=[animation], resting=[], with_normals=False)
    return decomposition.distances(targets, skinning)


def _unfitted_errors(scene: Scene, welded: WeldedSkin, animation: VertexAnimation) -> Array:
    """Each vertex's largest distance from the animation, with no bones added."""
    unfitted = Skinning(welded.weights, [], decomposition.resting_motion(0, len(animation.times)))
    return _distances(scene, welded, animation, unfitted).max(axis=1)


def _subsampled(animations: list[VertexAnimation]) -> list[VertexAnimation]:
    frame_count = sum(len(animation.times) for animation in animations)
    step = frame_count // MAX_CORRECT_FRAMES + 1
    subsampled = []
    for animation in animations:
        frames = slice(min(step, len(animation.times)) // 2, None, step)
        subsampled.append(VertexAnimation(animation.clip, animation.times[frames], animation.positions[frames]))
    return subsampled


def _skinning_for_correct_clip(
    scene: Scene, welded: WeldedSkin, animation: VertexAnimation, skinning: Skinning, tolerance: float
) -> Skinning:
    """In a clip that needed no correction the added bones stay at rest, unless the new weights have made it wrong."""
    skinning = replace(skinning, motion=decomposition.resting_motion(len(skinning.parents), len(animation.times)))
    if _distances(scene, welded, animation, skinning).max() > tolerance:
        targets = targets_of(scene, welded, free=[animation], resting=[])
        decomposition.move_bones(targets, skinning, sweeps=SWEEPS_FOR_NEW_FRAMES)
    return skinning


def _remaining_error(
    scene: Scene, welded: WeldedSkin, skinnings: dict[VertexAnimation, Skinning]
) -> tuple[float, float]:
    """The worst distance, and the root mean square."""
    worst = 0.0
    square_sum = 0.0
    count = 0
    for animation, skinning in skinnings.items():
        distances = _distances(scene, welded, animation, skinning)
        worst = max(worst, float(distances.max()))
        square_sum += float(np.square(distances, dtype=float).sum())
        count += distances.size
    return worst, (square_sum / count) ** 0.5


def _add_to_scene(
    scene: Scene,
    index: int,
    mesh: Mesh,
    welded: WeldedSkin,
    skinnings: dict[VertexAnimation, Skinning],
    *,
    default_pose: VertexAnimation,
) -> int:
    """Add the bones that have weights to the scene, and give the node its new skin. Returns the number of bones."""
    node = scene.nodes[index]
    skinning = skinnings[default_pose]
    old_skin = node.skin or Skin([], np.empty((0, 4, 4)))
    joints = list(old_skin.joints)
    inverse_binds = list(old_skin.inverse_binds)
    names = UniqueNames(other.name for other in scene.nodes)
    for other in scene.nodes:
        names.claim(other.name)

    def add_joint(name: str, parent: int, matrix: Array, inverse_bind: Array) -> int:
        bone = Node(names.claim(name), parent, matrix, joint=True, visible=node.visible, layers=list(node.layers))
        joints.append(scene.add(bone))
        inverse_binds.append(inverse_bind)
        return len(joints) - 1

    joint_count = len(welded.joints)
    dense = skinning.weights.dense(joint_count + len(skinning.parents))
    new_slots = np.concatenate([welded.skin_slots, np.zeros(len(skinning.parents), int)])
    if welded.skin_slots[-1] == len(old_skin.joints):  # the node itself: add a static joint, as a writer would
        is_needed = dense[:, joint_count - 1].any()
        new_slots[joint_count - 1] = add_joint(f"{node.name}_static", index, np.eye(4), np.eye(4)) if is_needed else 0
    for bone in np.flatnonzero(dense[:, joint_count:].any(axis=0)).tolist():
        parent = skinning.parents[bone]
        bind = welded.inverse_binds[parent]
        centre = np.average(welded.positions, axis=0, weights=dense[:, joint_count + bone])
        rest = transforms.translation_matrices(bind[:3, :3] @ centre + bind[:3, 3])
        default_matrix = skinning.motion[bone, 0] @ rest
        name = f"{node.name}_fit{len(joints) - len(old_skin.joints)}"
        new_slots[joint_count + bone] = add_joint(
            name, welded.joints[parent], default_matrix, transforms.inverted(rest) @ bind
        )
        size = float(np.linalg.norm(np.ptp(welded.positions @ bind[:3, :3].T, axis=0)))
        for animation, clip_skinning in skinnings.items():
            matrices = clip_skinning.motion[bone] @ rest
            is_static = transforms.is_close(matrices, default_matrix, tolerance=KEY_TOLERANCE, size=size).all()
            if animation.clip and not is_static:
                animation.clip.nodes.append(_reduced_track(joints[-1], animation.times, matrices, size))

    weights = skinning.weights.rows(welded.point_of_vertex)
    vertex_joints, vertex_weights = joint_palettes.normalize_weights(
        new_slots[weights.slots], weights.values, len(joints)
    )
    node.mesh = replace(mesh, joints=vertex_joints, weights=vertex_weights)
    node.skin = Skin(joints, np.array(inverse_binds))
    return len(joints) - len(old_skin.joints)


def _reduced_track(node: int, times: Array, matrices: Array, size: float) -> NodeTrack:
    track = curves.track_from_matrices(node, times, matrices)
    no_keys = np.zeros(len(times), bool)
    return NodeTrack(
        node,
        translation=reduce_keys(track.translation, no_keys, tolerance=KEY_TOLERANCE * size),
        rotation=reduce_keys(track.rotation, no_keys, tolerance=KEY_TOLERANCE, rotation=True),
        scale=Curve.constant((1, 1, 1)),
    )
