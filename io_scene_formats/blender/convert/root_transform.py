"""Scaling and rotating Blender's whole scene, with its clips, by parenting it to a new root object."""

import bpy
import numpy as np
from bpy.types import Collection, Object
from mathutils import Matrix

from ...geometry import transforms
from ...model.messages import Report
from ...model.types import Array
from ..animation.find_takes import find_takes
from ..animation.player import default_pose_shown
from ..common import compat
from ..common.selection import chosen_objects
from ..options import ExportOptions
from ..scene_state.restore import scene_restored
from ..scene_state.snapshot import SceneSnapshot
from .axes import RootTransform

ROOT_NAME = "Scale and Axes"
OBJECT_REFERENCES = ("object", "target", "pole_target", "mirror_object", "offset_object")
TOLERANCE = 1e-3  # of the scene's size
MISPLACED_WARNING = "Does not follow the new scale or axes, since a constraint, driver or modifier works in world space"

Boxes = dict[str, Array]  # by object name, the lowest and highest corner of all that the object shows


def transform_scene(transform: RootTransform, report: Report) -> None:
    """Apply the transform, and warn of objects that did not follow their new parent, going by their bounding boxes."""
    if transform.is_identity:
        return
    objects = chosen_objects(bpy.context, ExportOptions(), Report())
    boxes_before = _boxes_by_pose(objects)
    _add_root(objects, Matrix(transforms.affine(transform.matrix).tolist()))
    misplaced: set[str] = set()
    for before, after in zip(boxes_before, _boxes_by_pose(objects), strict=True):
        expected = {name: np.sort(box @ transform.matrix.T, axis=0) for name, box in before.items()}
        size = max((np.abs(box).max() for box in expected.values()), default=0)
        misplaced |= {
            name for name, box in expected.items() if np.abs(after.get(name, 0) - box).max() > TOLERANCE * size
        }
    for name in sorted(misplaced):
        report.warn(MISPLACED_WARNING, bpy.data.objects.get(name, name))


def _add_root(objects: list[Object], matrix: Matrix) -> None:
    old_roots = set(map(_root_of, objects))
    _instance_copies(old_roots)
    root = bpy.data.objects.new(ROOT_NAME, None)
    root.matrix_basis = matrix
    compat.current_scene().collection.objects.link(root)
    for old_root in old_roots:
        if not old_root.library:
            old_root.parent = root
            old_root.matrix_parent_inverse = Matrix()


def _root_of(obj: Object) -> Object:
    while obj.parent:
        obj = obj.parent
    return obj


def _instance_copies(old_roots: set[Object]) -> None:
    """Let collection instances show copies, if the originals get the new root. They would be transformed twice."""
    instanced = dict.fromkeys(obj.instance_collection for obj in bpy.data.objects)
    copies = {
        collection: _copy_of(collection)
        for collection in instanced
        if collection and any(_root_of(member) in old_roots for member in collection.all_objects)
    }
    for obj in bpy.data.objects:
        if obj.instance_collection in copies:
            obj.instance_collection = copies[obj.instance_collection]


def _copy_of(collection: Collection) -> Collection:
    """A collection of copied objects, which share the originals' data and actions, and refer to each other."""
    new_collection = bpy.data.collections.new(collection.name)
    new_collection.instance_offset = collection.instance_offset
    copies = {obj: obj.copy() for obj in collection.all_objects}
    for obj in copies.values():
        new_collection.objects.link(obj)
        bone_constraints = [
            constraint for bone in (obj.pose.bones if obj.pose else ()) for constraint in bone.constraints
        ]
        for item in (*obj.modifiers, *obj.constraints, *bone_constraints):
            for name in OBJECT_REFERENCES:
                if getattr(item, name, None) in copies:
                    setattr(item, name, copies[getattr(item, name)])
        if obj.parent in copies:
            parent_inverse = obj.matrix_parent_inverse.copy()
            obj.parent = copies[obj.parent]
            obj.matrix_parent_inverse = parent_inverse
    return new_collection


def _boxes_by_pose(objects: list[Object]) -> list[Boxes]:
    """The bounding boxes in the default pose, and in the middle and at the end of each clip."""
    snapshot = SceneSnapshot()
    with (
        scene_restored(snapshot) as (changes, _),
        default_pose_shown(find_takes(objects, snapshot.animation), changes) as player,
    ):
        boxes_by_pose = [_bounding_boxes()]
        for take in player.takes:
            player.play(take)
            for frame in ((take.start + take.end) / 2, take.end):
                player.go_to(frame)
                boxes_by_pose.append(_bounding_boxes())
    return boxes_by_pose


def _bounding_boxes() -> Boxes:
    corners: dict[str, list[Array]] = {}
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        obj = compat.present(instance.object)
        if obj.type == "MESH":
            matrix = np.array(instance.matrix_world)
            owner = instance.parent or obj
            corners.setdefault(owner.name, []).append(np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3])
    return {
        name: np.array([np.min(points, axis=(0, 1)), np.max(points, axis=(0, 1))]) for name, points in corners.items()
    }
