"""Finding bones that play a skin's motion exactly.

A bone has no rest rotation, and a frame gives it a translation, a rotation and a scale along the mesh's axes. Motion
that would be shear in those terms needs the mesh stored in other axes or, failing that, further bones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...geometry import curves, hierarchy, transforms
from ...model.animation import Clip
from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array

SHEAR_TOLERANCE = 1e-3
FLAT_AXIS = 1e-6  # as a share of the longest

FrameTimes = dict[Clip, Array]


@dataclass
class Bones:
    """Parents come first."""

    entity_matrix: Array
    parents: Array  # (b,)
    heads: Array  # (b, 3), in the entity's space
    matrices: Array  # (b, frames of all clips, 4, 4), each to its parent
    bone_of_slot: Array  # for each slot of the skin


def is_distorted(matrices: Array) -> Array:
    """An entity can have no shear, and the engine would show a mirrored one inside out."""
    return transforms.sheared(matrices) | transforms.mirrored(matrices)


def undistorted(matrix: Array) -> Array:
    """An entity's matrix that is near to this one. The difference is for its mesh to take."""
    position, rotation, scale = transforms.decompose(matrix)
    plain_scale = np.ones(3) if transforms.singular(matrix) else np.abs(scale)
    return transforms.compose(position, rotation, plain_scale)


def find_bones(scene: Scene, node: Node, placement: Array, world: Array, frame_times: FrameTimes) -> Bones:
    """For a skin, with its parents first, whose mesh stands at `placement` in the bind pose."""
    skin = node.skin
    assert skin
    parents = _bone_parents(scene, skin)
    heads = transforms.inverted(skin.inverse_binds)[:, :3, 3]
    own_matrices = _own_matrices(scene, skin, frame_times)
    joint_to_parent = _to_parent_joints(scene, skin, own_matrices)
    is_root = (parents == ROOT)[:, None, None]
    for entity_matrix in _entity_matrices(scene, skin, placement, world):
        to_entity = transforms.inverted(entity_matrix)
        baked = to_entity @ placement
        baked_heads = transforms.transform_points(baked, heads)
        bone_to_joint = skin.inverse_binds @ transforms.inverted(baked) @ transforms.translations(baked_heads)
        parent_to_bone = np.where(is_root, to_entity, transforms.inverted(bone_to_joint)[parents])
        matrices = parent_to_bone[:, None] @ joint_to_parent @ bone_to_joint[:, None]
        _clear_flat_axes(matrices)
        if not transforms.sheared(matrices, tolerance=SHEAR_TOLERANCE).any():
            return Bones(entity_matrix, parents, baked_heads, matrices, bone_of_slot=np.arange(len(parents)))
    return _ChainBuilder(scene, own_matrices).build(skin, placement)


def _own_matrices(scene: Scene, skin: Skin, frame_times: FrameTimes) -> dict[int, Array]:
    """For the joints and all above them, parents first, the node's own matrix in every frame of every clip."""
    tracks = {(clip, track.node): track for clip in frame_times for track in clip.nodes}
    own_matrices = {}
    for index in hierarchy.with_ancestors(scene, skin.joints):
        by_clip = [np.empty((0, 4, 4))]
        for clip, times in frame_times.items():
            if (clip, index) in tracks:
                by_clip.append(curves.track_matrices(tracks[clip, index], times))
            else:
                by_clip.append(np.broadcast_to(scene.nodes[index].matrix, (len(times), 4, 4)))
        own_matrices[index] = np.concatenate(by_clip)
    return own_matrices


def _to_parent_joints(scene: Scene, skin: Skin, own_matrices: dict[int, Array]) -> Array:
    """Matrices (joints, frames, 4, 4) to the nearest ancestor that is a joint too, or to the world.

    Dividing world matrices would lose the children of a bone that is scaled to nothing.
    """
    ends = {ROOT, *skin.joints}
    to_parent_joint: dict[int, Array] = {}
    for index, matrices in own_matrices.items():
        parent = scene.nodes[index].parent
        to_parent_joint[index] = matrices if parent in ends else to_parent_joint[parent] @ matrices
    return np.array([to_parent_joint[joint] for joint in skin.joints])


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

    def __init__(self, scene: Scene, own_matrices: dict[int, Array]) -> None:
        self.scene = scene
        self.own_matrices = own_matrices
        self.frame_count = max(len(matrices) for matrices in own_matrices.values())
        self.parents: list[int] = []
        self.heads: list[Array] = []
        self.matrices: list[Array] = []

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
        return Bones(
            entity_matrix, np.array(self.parents), np.array(self.heads), np.array(self.matrices), np.array(bone_of_slot)
        )

    def add_animated_nodes(self, skin: Skin, heads: Array, to_entity: Array) -> dict[int, _Anchor]:
        """Returns the anchors of the joints and of all above them."""
        head_of_joint = dict(zip(skin.joints, heads, strict=True))
        anchors = {ROOT: _Anchor(ROOT, to_entity)}
        for index, matrices in self.own_matrices.items():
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
            for frame in sheared_frames:
                stretches[frame], turns[frame] = transforms.split_shear(matrices[frame])
            links = [stretches, turns]
        for link in links:
            self.parents.append(parent)
            self.heads.append(head)
            self.matrices.append(np.broadcast_to(link, (self.frame_count, 4, 4)))
            parent = len(self.parents) - 1
        return parent
