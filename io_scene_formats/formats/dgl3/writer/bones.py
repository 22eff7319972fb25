"""Finding bones that play a skin's motion exactly.

A bone has no rest rotation, and a frame gives it a translation, a rotation and a scale along the mesh's axes. Motion
that would be shear in those terms needs the mesh stored in other axes or, failing that, further bones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array
from .motion import Motion

SHEAR_TOLERANCE = 1e-3
FLAT_AXIS = 1e-6  # as a share of the longest


@dataclass
class Bones:
    """Parents come first."""

    entity_matrix: Array
    parents: Array  # (b,)
    heads: Array  # (b, 3), in the entity's space
    poses: list[Array]  # for each bone, BONE_POSE (frames of all clips,)
    bone_of_slot: Array  # for each slot of the skin


def is_distorted(matrices: Array) -> Array:
    """An entity can have no shear, and the engine would show a mirrored one inside out."""
    return transforms.sheared(matrices) | transforms.mirrored(matrices)


def undistorted(matrix: Array) -> Array:
    """An entity's matrix that is near to this one. The difference is for its mesh to take."""
    position, rotation, scale = transforms.decompose(matrix)
    plain_scale = np.ones(3) if transforms.singular(matrix) else np.abs(scale)
    return transforms.compose(position, rotation, plain_scale)


def find_bones(motion: Motion, node: Node, placement: Array, world: Array) -> Bones:
    """For a skin, with its parents first, whose mesh stands at `placement` in the bind pose."""
    scene = motion.scene
    skin = node.skin
    assert skin
    parents = _bone_parents(scene, skin)
    heads = transforms.inverted(skin.inverse_binds)[:, :3, 3]
    is_root = (parents == ROOT)[:, None, None]
    for entity_matrix in _entity_matrices(scene, skin, placement, world):
        to_entity = transforms.inverted(entity_matrix)
        baked = to_entity @ placement
        baked_heads = transforms.transform_points(baked, heads)
        bone_to_joint = skin.inverse_binds @ transforms.inverted(baked) @ transforms.translations(baked_heads)
        parent_to_bone = np.where(is_root, to_entity, transforms.inverted(bone_to_joint)[parents])
        poses = []
        for slot, joint_to_parent in enumerate(_to_parent_joints(motion, skin)):
            matrices = parent_to_bone[slot] @ joint_to_parent @ bone_to_joint[slot]
            _clear_flat_axes(matrices)
            if transforms.sheared(matrices, tolerance=SHEAR_TOLERANCE).any():
                break
            poses.append(motion.poses(matrices))
        else:
            return Bones(entity_matrix, parents, baked_heads, poses, bone_of_slot=np.arange(len(parents)))
    return _ChainBuilder(motion).build(skin, placement)


def _to_parent_joints(motion: Motion, skin: Skin) -> Iterator[Array]:
    """For each joint, its matrices (frames, 4, 4) to the nearest ancestor that is a joint too, or to the world.

    Dividing world matrices would lose the children of a bone that is scaled to nothing.
    """
    nodes = motion.scene.nodes
    ends = {ROOT, *skin.joints}

    @lru_cache(1)  # siblings mostly follow each other
    def to_parent_joint(index: int) -> Array:
        matrices = np.eye(4)
        while index not in ends:
            matrices = motion.own_matrices(index) @ matrices
            index = nodes[index].parent
        return matrices

    for joint in skin.joints:
        yield to_parent_joint(nodes[joint].parent) @ motion.own_matrices(joint)


def _clear_flat_axes(matrices: Array) -> None:
    """What rounding leaves of an axis that is scaled to nothing points anywhere, and would pass for shear."""
    axes = np.swapaxes(matrices[..., :3, :3], -1, -2)
    lengths = transforms.lengths(axes)
    axes[lengths < FLAT_AXIS * lengths.max(axis=-1, keepdims=True)] = 0


def _entity_matrices(scene: Scene, skin: Skin, placement: Array, world: Array) -> Iterator[Array]:
    """The choices for the entity's matrix, in order of preference.

    Bones move rigidly in the space of whatever holds the skeleton, so the entity should stretch just as that does.
    """
    if not is_distorted(placement):
        yield placement
    holder = scene.nodes[hierarchy.top_joint(scene, skin.joints[0], set(skin.joints))].parent
    spaces = [np.eye(4)] if holder == ROOT else [world[holder], np.eye(4)]
    for space in (*spaces, placement):
        if transforms.singular(space):
            continue
        stretch = transforms.split_shear(space)[0] if transforms.sheared(space) else space
        yield transforms.affine(undistorted(stretch)[:3, :3], placement[:3, 3])


def _bone_parents(scene: Scene, skin: Skin) -> Array:
    """For each joint of the skin, the slot of its nearest ancestor that is one too, or ROOT."""
    first_slots: dict[int, int] = {}
    for slot, joint in enumerate(skin.joints):
        first_slots.setdefault(joint, slot)
    nearest_slots = {ROOT: ROOT}  # at or above each node
    for node in hierarchy.with_ancestors(scene, skin.joints):
        nearest_slots[node] = first_slots.get(node, nearest_slots[scene.nodes[node].parent])
    return np.array([nearest_slots[scene.nodes[joint].parent] for joint in skin.joints])


@dataclass(frozen=True)
class _Anchor:
    """Where a node is: at a fixed offset from a bone."""

    bone: int
    offset: Array


class _ChainBuilder:
    """Bones that repeat the scene's own chain of transforms, which is exact whatever that does.

    Each animated node is a bone with the node's own axes. The vertices hang from a child of it that undoes their bind.
    """

    def __init__(self, motion: Motion) -> None:
        self.scene = motion.scene
        self.motion = motion
        self.parents: list[int] = []
        self.heads: list[Array] = []
        self.poses: list[Array] = []

    def build(self, skin: Skin, placement: Array) -> Bones:
        entity_matrix = undistorted(placement) if is_distorted(placement) else placement
        to_entity = transforms.inverted(entity_matrix)
        inverse_binds = skin.inverse_binds @ transforms.inverted(to_entity @ placement)
        heads = transforms.inverted(inverse_binds)[:, :3, 3]
        anchors = self.add_animated_nodes(skin, heads, to_entity)
        bone_of_slot = []
        for joint, inverse_bind, head in zip(skin.joints, inverse_binds, heads, strict=True):
            anchor = anchors[joint]
            matrix = anchor.offset @ inverse_bind @ transforms.translations(head)
            bone_of_slot.append(self.add(anchor.bone, head, matrix[None]))
        return Bones(entity_matrix, np.array(self.parents), np.array(self.heads), self.poses, np.array(bone_of_slot))

    def add_animated_nodes(self, skin: Skin, heads: Array, to_entity: Array) -> dict[int, _Anchor]:
        """Returns the anchors of the joints and of all above them."""
        head_of_joint = dict(zip(skin.joints, heads, strict=True))
        anchors = {ROOT: _Anchor(ROOT, to_entity)}
        for index in hierarchy.with_ancestors(self.scene, skin.joints):
            matrices = self.motion.own_matrices(index)
            node = self.scene.nodes[index]
            above = anchors[node.parent]
            if (matrices == node.matrix).all():
                anchors[index] = _Anchor(above.bone, above.offset @ node.matrix)
                continue
            head = head_of_joint.get(index, np.zeros(3))
            if not transforms.sheared(above.offset @ matrices).any():
                bone = self.add(above.bone, head, above.offset @ matrices)
            else:
                above = _Anchor(self.add(above.bone, head, above.offset[None]), np.eye(4))
                anchors[node.parent] = above  # for the node's siblings too
                bone = self.add(above.bone, head, matrices)
            anchors[index] = _Anchor(bone, np.eye(4))
        return anchors

    def add(self, parent: int, head: Array, matrices: Array) -> int:
        """Add a bone with one matrix or one for each frame, and return it. Shear takes a second, which only turns."""
        sheared_frames = np.flatnonzero(transforms.sheared(matrices))
        links = [matrices]
        if len(sheared_frames):
            stretches = matrices.copy()
            turns = np.tile(np.eye(4), (len(matrices), 1, 1))
            stretches[sheared_frames], turns[sheared_frames] = transforms.split_shear(matrices[sheared_frames])
            links = [stretches, turns]
        for link in links:
            self.parents.append(parent)
            self.heads.append(head)
            self.poses.append(self.motion.poses(link))
            parent = len(self.parents) - 1
        return parent
