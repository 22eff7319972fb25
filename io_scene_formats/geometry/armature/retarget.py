"""Matching a file's nodes to the bones of an armature that exists already.

As in `rigging`, a bone's pose is its node's matrix times a constant *frame*. Here the frames have to be found: the
file's joints may have other axes than the bones, for instance after a trip through FBX.
"""

from dataclasses import dataclass

import numpy as np

from ...model.scene import IDENTITY, ROOT, Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms

SAME_PLACE = 2e-3  # of the armature's size
SAME_AXES = 1e-3
ALIKE_COSINE = 0.9  # the mean between the directions from bones to their children, in the file and in the armature
TURN_WEIGHT = 0.05  # bones turn in any pose, so their turns only settle what their directions leave open


AXIS_TURNS = transforms.affine(transforms.AXIS_TURNS)


@dataclass
class Armature:
    """Bones go by their position in these lists, which have parents first."""

    name: str
    world: Array
    names: list[tuple[str, ...]]  # what each bone may be called in a file, the likeliest first
    parents: list[int]  # or ROOT
    rests: Array  # in the armature's space
    frames: Array  # that an import gave the bones; otherwise the identity


@dataclass
class Fit:
    """A bone's pose in its armature is `space` * its node's matrix in the holder * its frame."""

    nodes: dict[int, int]  # by bone
    armature_node: int  # the node that stands for the armature, or ROOT
    space: Array
    frames: Array
    size_ratio: float = 1.0  # of the file's bones to the armature's


def match_names(scene: Scene, armature: Armature) -> dict[int, int]:
    """The node for each bone that has one. Of nodes with one name, a joint comes first and a mesh last."""
    joints = _joints(scene)
    by_fitness = sorted(range(len(scene.nodes)), key=lambda index: (index not in joints, not scene.nodes[index].empty))
    waiting: dict[str, list[int]] = {}
    for index in by_fitness:
        waiting.setdefault(scene.nodes[index].name, []).append(index)
    nodes = {}
    for bone, names in enumerate(armature.names):
        namesakes = next(filter(None, map(waiting.get, names)), None)
        if namesakes:
            nodes[bone] = namesakes.pop(0)
    return nodes


def adopt_hierarchy(scene: Scene, armature: Armature, nodes: dict[int, int]) -> None:
    """A file of tracks alone has no tree. As in the engines, its nodes then stand relative to their bones' parents."""
    if any(node.parent != ROOT or node.mesh for node in scene.nodes):
        return
    for bone, node in nodes.items():
        scene.nodes[node].parent = nodes.get(armature.parents[bone], ROOT)


def fit_bones(scene: Scene, armature: Armature, nodes: dict[int, int]) -> Fit:
    """`nodes` are from `match_names`, and not empty."""
    holder = _holder(scene, list(nodes.values()), armature.name)
    world = np.concatenate([hierarchy.world_matrices(scene), [IDENTITY]])  # the last is ROOT's
    to_holder = transforms.inverted(world[holder])
    world_binds = _world_binds(scene, world)
    binds = {bone: to_holder @ world_binds[node] for bone, node in nodes.items() if node in world_binds}
    placed_space = transforms.inverted(armature.world) @ world[holder]

    fit = Fit(nodes, holder, space=IDENTITY, frames=armature.frames)
    if not _fit_by_binds(fit, armature, binds, spaces=[placed_space, *AXIS_TURNS]):
        still_poses = {bone: to_holder @ world[node] for bone, node in nodes.items()}
        _fit_by_directions(fit, armature, still_poses)
    return fit


def _joints(scene: Scene) -> set[int]:
    marked = {index for index, node in enumerate(scene.nodes) if node.joint}
    return marked | {joint for node in scene.nodes if node.skin for joint in node.skin.joints}


def _holder(scene: Scene, nodes: list[int], armature_name: str) -> int:
    """Of the nodes above all of `nodes`, the one with the armature's name, or else the lowest that is no joint."""
    counts = np.zeros(len(scene.nodes) + 1, int)  # how many of `nodes` lie below each
    is_wanted = set(nodes)
    order = hierarchy.with_ancestors(scene, nodes)
    for index in reversed(order):
        counts[scene.nodes[index].parent] += counts[index] + (index in is_wanted)
    above_all = [index for index in reversed(order) if counts[index] == len(nodes)]
    joints = _joints(scene)
    named = [index for index in above_all if scene.nodes[index].name == armature_name]
    plain = [index for index in above_all if index not in joints]
    return [*named, *plain, ROOT][0]


def _world_binds(scene: Scene, world: Array) -> dict[int, Array]:
    """Each joint's world matrix in its bind pose. Where skins disagree, the one that uses the most joints decides."""
    binds_by_skin = []
    for index, node in enumerate(scene.nodes):
        if node.skin and node.mesh:
            slot_binds = pose.bind_placement(node, index, world) @ transforms.inverted(node.skin.inverse_binds)
            weighted_slots = np.flatnonzero(pose.slot_weights(node.mesh))
            binds_by_skin.append({node.skin.joints[slot]: slot_binds[slot] for slot in weighted_slots})
    binds: dict[int, Array] = {}
    for skin_binds in sorted(binds_by_skin, key=len, reverse=True):
        binds = skin_binds | binds
    return binds


def _fit_by_binds(fit: Fit, armature: Armature, binds: dict[int, Array], spaces: list[Array]) -> bool:
    """If the file was bound to these very bones in one of `spaces`, its binds tell the frames. Returns whether so."""
    if not binds:
        return False
    bones = list(binds)
    bind_matrices = np.array(list(binds.values()))
    size = float(np.abs(armature.rests[:, :3, 3]).max()) or 1.0
    candidates = []
    for space in spaces:
        placed = space @ bind_matrices
        frames = transforms.inverted(placed) @ armature.rests[bones]
        heads_agree = np.abs(placed - armature.rests[bones])[:, :3, 3].max() <= SAME_PLACE * size
        if not heads_agree or not _scale_evenly(frames):
            continue
        frames[:, :3, 3] = 0
        if transforms.close(frames, armature.frames[bones], tolerance=SAME_AXES).all():
            fit.space = space
            return True
        candidates.append((space, frames))
    if not candidates:
        return False
    fit.space, frames = candidates[0]
    # Bones without weights have no bind, and are taken to be turned like the first that has one.
    fit.frames = frames[0] @ np.linalg.inv(armature.frames[bones[0]]) @ armature.frames
    fit.frames[bones] = frames
    return True


def _scale_evenly(matrices: Array) -> bool:
    scales = np.linalg.svd(np.nan_to_num(matrices[:, :3, :3]), compute_uv=False)
    return bool((scales[:, 2] > (1 - SAME_AXES) * scales[:, 0]).all())


def _fit_by_directions(fit: Fit, armature: Armature, still_poses: dict[int, Array]) -> None:
    """In any pose a child lies in the same direction from its parent, which shows how the joints' axes are turned."""
    children = [bone for bone in still_poses if armature.parents[bone] in still_poses]
    parents = [armature.parents[bone] for bone in children]
    in_file = np.tile(IDENTITY, (len(armature.names), 1, 1))
    in_file[list(still_poses)] = list(still_poses.values())
    at_rest = armature.rests @ np.linalg.inv(armature.frames)
    file_links = transforms.inverted(in_file[parents]) @ in_file[children]
    rest_links = np.linalg.inv(at_rest[parents]) @ at_rest[children]
    file_lengths = transforms.lengths(file_links[:, :3, 3])
    rest_lengths = transforms.lengths(rest_links[:, :3, 3])
    is_apart = rest_lengths > SAME_PLACE * rest_lengths.max(initial=0)
    if not is_apart.any():
        return
    fit.size_ratio = float(np.median(file_lengths[is_apart] / rest_lengths[is_apart]))

    def direction_match(turn: Array) -> float:
        file_directions = transforms.normalized(file_links[is_apart, :3, 3]) @ turn[:3, :3]
        return float(transforms.dots(file_directions, transforms.normalized(rest_links[is_apart, :3, 3])).mean())

    def match(turn: Array) -> float:
        return direction_match(turn) + TURN_WEIGHT * _turn_match(turn.T @ file_links @ turn, rest_links)

    turn = max(AXIS_TURNS, key=match)
    if direction_match(IDENTITY) > ALIKE_COSINE or direction_match(turn) < ALIKE_COSINE:
        return
    fit.frames = turn @ armature.frames
    # The holder's axes may have been changed along with those of the joints.
    bones = list(still_poses)
    fit.space = max((IDENTITY, turn.T), key=lambda space: _turn_match(space @ in_file[bones] @ turn, at_rest[bones]))


def _turn_match(a: Array, b: Array) -> float:
    """The mean cosine between the axes of two stacks of matrices."""
    axes_a = transforms.normalized(a[:, :3, :3].swapaxes(1, 2))
    axes_b = transforms.normalized(b[:, :3, :3].swapaxes(1, 2))
    return float(transforms.dots(axes_a, axes_b).mean())


def keeps_axes(frame: Array) -> bool:
    """Whether a frame turns axes onto axes, so that `curves.carried` can take it."""
    cells = np.abs(transforms.normalized(frame[:3, :3]))
    return bool(np.abs(cells - np.rint(cells)).max() < SAME_AXES)
