"""Adding bones to a node's mesh, so that a plain skin plays the shapes that it was seen in."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
from .decomposition import SWEEPS_TO_FOLLOW, Rig
from .samples import Surface, VertexAnimation, examples_of, surface_of

# A share of the model's size, from which an export's measurement warns too. It is a little under the 0.2 % that is
# promised, as a sample may miss the worst place.
TOLERANCE = 0.0015
USUAL_WEIGHTS = 4  # more gain little, and cost draw calls
MARGIN = 0.9  # of the tolerance; the rest is for thinned keys and the file's digits
UNTOUCHED = 0.1  # of the tolerance; a vertex that is this close keeps its weights
LEAST_STILL_SHARE = 0.1  # of a mesh without a skin, for which it is worth a bone that stands still
MOST_RIGHT_FRAMES = 48  # from the clips that need no correction, and that the new weights must not spoil
KEY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Limits:
    bones: int  # that may be added to one mesh
    weights: int  # on one vertex
    palette: int  # the joints of one draw call


@dataclass(frozen=True)
class Outcome:
    bone_count: int
    worst: float  # the largest distance that remains, over all vertices and frames
    rms: float


def fit_bones(
    scene: Scene,
    index: int,
    footage: list[VertexAnimation],
    limits: Limits,
    *,
    tolerance: float,
    progress: Progress = lambda share: None,
) -> Outcome | None:
    """Changes the scene in place. None if the mesh is within the tolerance as it is.

    The first footage is of the still pose. In a clip without footage the new bones stay as they are in that.
    """
    node = scene.nodes[index]
    assert node.mesh and not node.mesh.morphs
    old_skin = node.skin
    mesh, skin = _as_skin(node, index, limits)
    surface = surface_of(mesh, skin, footage, tolerance=UNTOUCHED * tolerance)
    peaks = [_peaks(scene, surface, each) for each in footage]
    wrong = [each for each, own_peaks in zip(footage, peaks, strict=True) if own_peaks.max() > MARGIN * tolerance]
    if max(each.max() for each in peaks) <= tolerance:
        return None

    is_touched = np.max(peaks, axis=0) > UNTOUCHED * tolerance
    most_bones = limits.bones
    uses_joints = old_skin is not None or (most_bones > 1 and np.mean(~is_touched) >= LEAST_STILL_SHARE)
    if not uses_joints:
        is_touched[:] = True
    elif old_skin is None:
        most_bones -= 1  # for the one that stands still
    touched = np.flatnonzero(is_touched)
    right = [each for each in footage if each not in wrong]
    examples = examples_of(scene, surface, free=wrong, held=_thinned_out(right)).rows(touched)
    rig = decomposition.decompose(
        examples, most_bones=most_bones, tolerance=MARGIN * tolerance, uses_joints=uses_joints, progress=progress
    )
    del examples

    weights = surface.weights.copy()
    weights.set_rows(touched, rig.weights)
    starts = np.cumsum([len(each.times) for each in wrong])
    motions = dict(zip(wrong, np.split(rig.motion, starts, axis=1), strict=False))
    rigs = {each: Rig(weights, rig.parents, motion) for each, motion in motions.items()}
    rigs |= {each: _follow(scene, surface, each, replace(rig, weights=weights), tolerance) for each in right}
    worst, rms = _remaining_error(scene, surface, rigs)
    if worst >= max(each.max() for each in peaks):  # too few bones to be of any use
        return None
    bone_count = _install(scene, index, mesh, surface, rigs, still=footage[0])
    return Outcome(bone_count, worst, rms)


def _as_skin(node: Node, index: int, limits: Limits) -> tuple[Mesh, Skin]:
    """The mesh with as many columns of weights as a vertex may have. What had no weight has it on the node itself."""
    assert node.mesh
    most = max(min(limits.weights, limits.palette // 3), 1)  # so that any triangle fits into a palette
    mesh = node.mesh
    joints = np.zeros((len(mesh.positions), most), np.int32)
    weights = np.zeros(joints.shape, np.float32)
    skin = Skin([index], np.eye(4)[None])
    width = USUAL_WEIGHTS
    if node.skin:
        mesh, _ = joint_palettes.limit_weights(mesh, most=most)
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


def _gaps(scene: Scene, surface: Surface, footage: VertexAnimation, rig: Rig) -> Array:
    return decomposition.distances(examples_of(scene, surface, free=[footage], held=[], with_normals=False), rig)


def _peaks(scene: Scene, surface: Surface, footage: VertexAnimation) -> Array:
    """How far each vertex gets from the footage with no bones added."""
    unfitted = Rig(surface.weights, [], decomposition.resting_motion(0, len(footage.times)))
    return _gaps(scene, surface, footage, unfitted).max(axis=1)


def _thinned_out(footage: list[VertexAnimation]) -> list[VertexAnimation]:
    frame_count = sum(len(each.times) for each in footage)
    step = frame_count // MOST_RIGHT_FRAMES + 1
    thinned = []
    for each in footage:
        frames = slice(min(step, len(each.times)) // 2, None, step)
        thinned.append(VertexAnimation(each.clip, each.times[frames], each.positions[frames]))
    return thinned


def _follow(scene: Scene, surface: Surface, footage: VertexAnimation, rig: Rig, tolerance: float) -> Rig:
    """For a clip that was right: the bones rest in it, unless the new weights have made it wrong."""
    rig = replace(rig, motion=decomposition.resting_motion(len(rig.parents), len(footage.times)))
    if _gaps(scene, surface, footage, rig).max() > tolerance:
        decomposition.move_bones(examples_of(scene, surface, free=[footage], held=[]), rig, sweeps=SWEEPS_TO_FOLLOW)
    return rig


def _remaining_error(scene: Scene, surface: Surface, rigs: dict[VertexAnimation, Rig]) -> tuple[float, float]:
    """The worst distance, and the root mean square."""
    worst = 0.0
    square_sum = 0.0
    count = 0
    for footage, rig in rigs.items():
        gaps = _gaps(scene, surface, footage, rig)
        worst = max(worst, float(gaps.max()))
        square_sum += float(np.square(gaps, dtype=float).sum())
        count += gaps.size
    return worst, (square_sum / count) ** 0.5


def _install(
    scene: Scene, index: int, mesh: Mesh, surface: Surface, rigs: dict[VertexAnimation, Rig], *, still: VertexAnimation
) -> int:
    """Give the scene the bones that have weights, and the node its new skin. Returns how many those are."""
    node = scene.nodes[index]
    rig = rigs[still]
    old_skin = node.skin or Skin([], np.empty((0, 4, 4)))
    joints = list(old_skin.joints)
    inverse_binds = list(old_skin.inverse_binds)
    names = UniqueNames(each.name for each in scene.nodes)
    for each in scene.nodes:
        names.claim(each.name)

    def add_joint(name: str, parent: int, matrix: Array, inverse_bind: Array) -> int:
        bone = Node(names.claim(name), parent, matrix, joint=True, visible=node.visible, layers=list(node.layers))
        joints.append(scene.add(bone))
        inverse_binds.append(inverse_bind)
        return len(joints) - 1

    joint_count = len(surface.joints)
    dense = rig.weights.dense(joint_count + len(rig.parents))
    new_slots = np.concatenate([surface.skin_slots, np.zeros(len(rig.parents), int)])
    if surface.skin_slots[-1] == len(old_skin.joints):  # the node itself, which a writer would give such a joint too
        is_needed = dense[:, joint_count - 1].any()
        new_slots[joint_count - 1] = add_joint(f"{node.name}_static", index, np.eye(4), np.eye(4)) if is_needed else 0
    for bone in np.flatnonzero(dense[:, joint_count:].any(axis=0)).tolist():
        parent = rig.parents[bone]
        bind = surface.inverse_binds[parent]
        centre = np.average(surface.positions, axis=0, weights=dense[:, joint_count + bone])
        rest = transforms.translations(bind[:3, :3] @ centre + bind[:3, 3])
        still_matrix = rig.motion[bone, 0] @ rest
        name = f"{node.name}_fit{len(joints) - len(old_skin.joints)}"
        new_slots[joint_count + bone] = add_joint(
            name, surface.joints[parent], still_matrix, transforms.inverted(rest) @ bind
        )
        size = float(np.linalg.norm(np.ptp(surface.positions @ bind[:3, :3].T, axis=0)))
        for footage, clip_rig in rigs.items():
            matrices = clip_rig.motion[bone] @ rest
            if footage.clip and not transforms.close(matrices, still_matrix, tolerance=KEY_TOLERANCE, size=size).all():
                footage.clip.nodes.append(_track(joints[-1], footage.times, matrices, size))

    weights = rig.weights.rows(surface.point_of_vertex)
    vertex_joints, vertex_weights = joint_palettes.tidy_weights(new_slots[weights.slots], weights.values, len(joints))
    node.mesh = replace(mesh, joints=vertex_joints, weights=vertex_weights)
    node.skin = Skin(joints, np.array(inverse_binds))
    return len(joints) - len(old_skin.joints)


def _track(node: int, times: Array, matrices: Array, size: float) -> NodeTrack:
    track = curves.track_from_matrices(node, times, matrices)
    no_keys = np.zeros(len(times), bool)
    return NodeTrack(
        node,
        translation=reduce_keys(track.translation, no_keys, tolerance=KEY_TOLERANCE * size),
        rotation=reduce_keys(track.rotation, no_keys, tolerance=KEY_TOLERANCE, rotation=True),
        scale=Curve.constant((1, 1, 1)),
    )
