"""Matching a file's nodes to the bones of an existing armature.

As in `rigging`, a bone's pose is its node's matrix times a constant *correction*. Here the corrections have to be
found: the file's joints may have other axes than the bones, for instance after a round trip through FBX.
"""

from dataclasses import dataclass

import numpy as np

from ...model.scene import IDENTITY, ROOT, Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms

SAME_PLACE = 2e-3  # of the armature's size
SAME_AXES = 1e-3
SIMILAR_COSINE = 0.9  # mean cosine between the file's and the armature's directions from bones to their children
ROTATION_WEIGHT = 0.05  # bones are rotated in any pose, so rotations only decide what the directions leave open


AXIS_ROTATIONS = transforms.affine(transforms.AXIS_ROTATIONS)


@dataclass
class TargetArmature:
    """The armature that a file's clips go onto. A bone is an index into these lists, which have parents first."""

    name: str
    world: Array
    names: list[tuple[str, ...]]  # what each bone may be called in a file, the likeliest first
    parents: list[int]  # or ROOT
    rests: Array  # in the armature's space
    corrections: Array  # those that an import gave the bones; otherwise the identity


@dataclass
class BoneMapping:
    """Each bone's node. A bone's pose is `space` * its node's matrix below `armature_node` * its correction."""

    nodes: dict[int, int]  # by bone
    armature_node: int  # the node that stands for the armature, or ROOT
    space: Array
    corrections: Array
    size_ratio: float = 1.0  # of the file's bones to the armature's


def match_names(scene: Scene, armature: TargetArmature) -> dict[int, int]:
    """The node for each bone that has one. Of nodes with one name, a joint comes first and a mesh last."""
    joints = _joints(scene)
    by_preference = sorted(
        range(len(scene.nodes)), key=lambda index: (index not in joints, not scene.nodes[index].empty)
    )
    unmatched: dict[str, list[int]] = {}
    for index in by_preference:
        unmatched.setdefault(scene.nodes[index].name, []).append(index)
    nodes = {}
    for bone, names in enumerate(armature.names):
        same_name = next(filter(None, map(unmatched.get, names)), None)
        if same_name:
            nodes[bone] = same_name.pop(0)
    return nodes


def adopt_hierarchy(scene: Scene, armature: TargetArmature, nodes: dict[int, int]) -> None:
    """Give a file with only tracks the armature's hierarchy. The engines too play its nodes in the bones' parents."""
    if any(node.parent != ROOT or node.mesh for node in scene.nodes):
        return
    for bone, node in nodes.items():
        scene.nodes[node].parent = nodes.get(armature.parents[bone], ROOT)


def map_bones(scene: Scene, armature: TargetArmature, nodes: dict[int, int]) -> BoneMapping:
    """Find the space and the corrections for `nodes`, which come from `match_names` and are not empty."""
    armature_node = _find_armature_node(scene, list(nodes.values()), armature.name)
    world = np.concatenate([hierarchy.world_matrices(scene), [IDENTITY]])  # the last is ROOT's
    to_armature_node = transforms.inverted(world[armature_node])
    world_binds = _world_binds(scene, world)
    binds = {bone: to_armature_node @ world_binds[node] for bone, node in nodes.items() if node in world_binds}
    placed_space = transforms.inverted(armature.world) @ world[armature_node]

    mapping = BoneMapping(nodes, armature_node, space=IDENTITY, corrections=armature.corrections)
    if not _map_by_binds(mapping, armature, binds, spaces=[placed_space, *AXIS_ROTATIONS]):
        default_poses = {bone: to_armature_node @ world[node] for bone, node in nodes.items()}
        _map_by_directions(mapping, armature, default_poses)
    return mapping


def _joints(scene: Scene) -> set[int]:
    marked = {index for index, node in enumerate(scene.nodes) if node.joint}
    return marked | {joint for node in scene.nodes if node.skin for joint in node.skin.joints}


def _find_armature_node(scene: Scene, nodes: list[int], armature_name: str) -> int:
    """The common ancestor of `nodes` that has the armature's name, or else the lowest one that is not a joint."""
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
            slot_binds = pose.mesh_to_world_at_bind(node, index, world) @ transforms.inverted(node.skin.inverse_binds)
            weighted_slots = np.flatnonzero(pose.slot_weights(node.mesh))
            binds_by_skin.append({node.skin.joints[slot]: slot_binds[slot] for slot in weighted_slots})
    binds: dict[int, Array] = {}
    for skin_binds in sorted(binds_by_skin, key=len, reverse=True):
        binds = skin_binds | binds
    return binds


def _map_by_binds(mapping: BoneMapping, armature: TargetArmature, binds: dict[int, Array], spaces: list[Array]) -> bool:
    """Take the corrections from the binds, if the file was bound to these bones in one of `spaces`. True if it was."""
    if not binds:
        return False
    bones = list(binds)
    bind_matrices = np.array(list(binds.values()))
    size = float(np.abs(armature.rests[:, :3, 3]).max()) or 1.0
    candidates = []
    for space in spaces:
        placed = space @ bind_matrices
        corrections = transforms.inverted(placed) @ armature.rests[bones]
        heads_agree = np.abs(placed - armature.rests[bones])[:, :3, 3].max() <= SAME_PLACE * size
        if not heads_agree or not _scale_uniformly(corrections):
            continue
        corrections[:, :3, 3] = 0
        if transforms.is_close(corrections, armature.corrections[bones], tolerance=SAME_AXES).all():
            mapping.space = space
            return True
        candidates.append((space, corrections))
    if not candidates:
        return False
    mapping.space, corrections = candidates[0]
    # Bones without weights have no bind, and get the same change of axes as the first bone that has one.
    mapping.corrections = corrections[0] @ np.linalg.inv(armature.corrections[bones[0]]) @ armature.corrections
    mapping.corrections[bones] = corrections
    return True


def _scale_uniformly(matrices: Array) -> bool:
    scales = np.linalg.svd(np.nan_to_num(matrices[:, :3, :3]), compute_uv=False)
    return bool((scales[:, 2] > (1 - SAME_AXES) * scales[:, 0]).all())


def _map_by_directions(mapping: BoneMapping, armature: TargetArmature, default_poses: dict[int, Array]) -> None:
    """Find the rotation of the joints' axes from the directions to their children, which are the same in any pose."""
    children = [bone for bone in default_poses if armature.parents[bone] in default_poses]
    parents = [armature.parents[bone] for bone in children]
    in_file = np.tile(IDENTITY, (len(armature.names), 1, 1))
    in_file[list(default_poses)] = list(default_poses.values())
    at_rest = armature.rests @ np.linalg.inv(armature.corrections)
    file_locals = transforms.inverted(in_file[parents]) @ in_file[children]
    rest_locals = np.linalg.inv(at_rest[parents]) @ at_rest[children]
    file_lengths = transforms.lengths(file_locals[:, :3, 3])
    rest_lengths = transforms.lengths(rest_locals[:, :3, 3])
    has_direction = rest_lengths > SAME_PLACE * rest_lengths.max(initial=0)
    if not has_direction.any():
        return
    mapping.size_ratio = float(np.median(file_lengths[has_direction] / rest_lengths[has_direction]))

    def direction_match(rotation: Array) -> float:
        file_directions = transforms.normalized(file_locals[has_direction, :3, 3]) @ rotation[:3, :3]
        return float(transforms.dots(file_directions, transforms.normalized(rest_locals[has_direction, :3, 3])).mean())

    def match(rotation: Array) -> float:
        rotated_locals = rotation.T @ file_locals @ rotation
        return direction_match(rotation) + ROTATION_WEIGHT * _rotation_match(rotated_locals, rest_locals)

    rotation = max(AXIS_ROTATIONS, key=match)
    if direction_match(IDENTITY) > SIMILAR_COSINE or direction_match(rotation) < SIMILAR_COSINE:
        return
    mapping.corrections = rotation @ armature.corrections
    # The armature node's axes may have been changed along with those of the joints.
    bones = list(default_poses)
    mapping.space = max(
        (IDENTITY, rotation.T), key=lambda space: _rotation_match(space @ in_file[bones] @ rotation, at_rest[bones])
    )


def _rotation_match(a: Array, b: Array) -> float:
    """The mean cosine between the axes of two stacks of matrices."""
    axes_a = transforms.normalized(a[:, :3, :3].swapaxes(1, 2))
    axes_b = transforms.normalized(b[:, :3, :3].swapaxes(1, 2))
    return float(transforms.dots(axes_a, axes_b).mean())


def is_axis_aligned(correction: Array) -> bool:
    """Whether a correction maps axes onto axes, as `curve_batches.change_basis` requires."""
    cells = np.abs(transforms.normalized(correction[:3, :3]))
    return bool(np.abs(cells - np.rint(cells)).max() < SAME_AXES)
