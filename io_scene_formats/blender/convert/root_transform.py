"""Scaling and turning Blender's whole scene, with its clips, by giving it one more parent."""

import bpy
import numpy as np
from bpy.types import Collection, Object
from mathutils import Matrix

from ...geometry import transforms
from ...model.messages import Report
from ...model.types import Array
from ..animation.player import Player
from ..common import compat
from ..common.selection import chosen_objects
from ..options import ExportOptions
from ..scene_state.restore import scene_kept
from ..scene_state.snapshot import SceneSnapshot
from .axes import RootTransform

NAME = "Scale and Axes"
OBJECT_REFERENCES = ("object", "target", "pole_target", "mirror_object", "offset_object")
TOLERANCE = 1e-3  # of the scene's size
STRAYED = "Objects that constraints, drivers or modifiers place in world space did not follow the new scale or axes"

Boxes = dict[str, Array]  # the lowest and highest corner of all that an object shows, by its name


def move_scene(change: RootTransform, report: Report) -> None:
    """A parent is no guarantee, so the result is measured."""
    if change.is_none:
        return
    objects = chosen_objects(bpy.context, ExportOptions(), Report())
    poses_before = _poses(objects)
    _add_root(objects, Matrix(transforms.affine(change.matrix).tolist()))
    strays: set[str] = set()
    for before, after in zip(poses_before, _poses(objects), strict=True):
        wanted = {name: np.sort(box @ change.matrix.T, axis=0) for name, box in before.items()}
        size = max((np.abs(box).max() for box in wanted.values()), default=0)
        strays |= {name for name, box in wanted.items() if np.abs(after.get(name, 0) - box).max() > TOLERANCE * size}
    for name in sorted(strays):
        report.warn(STRAYED, name)


def _add_root(objects: list[Object], matrix: Matrix) -> None:
    tops = set(map(_top_of, objects))
    _instance_copies(tops)
    root = bpy.data.objects.new(NAME, None)
    root.matrix_basis = matrix
    compat.current_scene().collection.objects.link(root)
    for top in tops:
        if not top.library:
            top.parent = root
            top.matrix_parent_inverse = Matrix()


def _top_of(obj: Object) -> Object:
    while obj.parent:
        obj = obj.parent
    return obj


def _instance_copies(tops: set[Object]) -> None:
    """An instance of objects that get the new parent would change twice, so it is given copies of them."""
    instanced = dict.fromkeys(obj.instance_collection for obj in bpy.data.objects)
    copies = {
        collection: _copy_of(collection)
        for collection in instanced
        if collection and any(_top_of(member) in tops for member in collection.all_objects)
    }
    for obj in bpy.data.objects:
        if obj.instance_collection in copies:
            obj.instance_collection = copies[obj.instance_collection]


def _copy_of(collection: Collection) -> Collection:
    """With new objects, which share the data and the actions of the old, and refer to each other."""
    new_collection = bpy.data.collections.new(collection.name)
    new_collection.instance_offset = collection.instance_offset
    copies = {obj: obj.copy() for obj in collection.all_objects}
    for obj in copies.values():
        new_collection.objects.link(obj)
        bone_constraints = [each for bone in (obj.pose.bones if obj.pose else ()) for each in bone.constraints]
        for holder in (*obj.modifiers, *obj.constraints, *bone_constraints):
            for name in OBJECT_REFERENCES:
                if getattr(holder, name, None) in copies:
                    setattr(holder, name, copies[getattr(holder, name)])
        if obj.parent in copies:
            parent_inverse = obj.matrix_parent_inverse.copy()
            obj.parent = copies[obj.parent]
            obj.matrix_parent_inverse = parent_inverse
    return new_collection


def _poses(objects: list[Object]) -> list[Boxes]:
    """With no clip playing, and in the middle and at the end of each."""
    survey = SceneSnapshot()
    with scene_kept(survey, survey.keyed_values, simulate=False) as (changes, _):
        player = Player(survey, objects, changes)
        player.show_still()
        poses = [_boxes()]
        for take in player.takes:
            player.play(take)
            for frame in ((take.start + take.end) / 2, take.end):
                changes.go_to(frame)
                poses.append(_boxes())
    return poses


def _boxes() -> Boxes:
    corners: dict[str, list[Array]] = {}
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        obj = compat.present(instance.object)
        if obj.type == "MESH":
            matrix = np.array(instance.matrix_world)
            owner = instance.parent or obj
            corners.setdefault(owner.name, []).append(np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3])
    return {name: np.array([np.min(each, axis=(0, 1)), np.max(each, axis=(0, 1))]) for name, each in corners.items()}
