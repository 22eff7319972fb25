"""Reading the matrices of objects and bones, as Blender evaluates them, relative to their parents in the model."""

from typing import Any, NamedTuple

import numpy as np

from ...geometry import transforms
from ...model.types import Array
from .. import compat, stored


class Origin(NamedTuple):
    """What a node stands for: an object, or a bone of one."""

    obj: Any
    bone: str | None = None


def bone_frames(obj: Any) -> Array:
    """For each pose bone, what its import multiplied the file's joint by."""
    linear = [stored.load(bone).get("frame", np.eye(3)) for bone in obj.pose.bones]
    return transforms.affine(np.array(linear, float).reshape(-1, 3, 3))


def rest_matrices(obj: Any) -> Array:
    return np.array([bone.bone.matrix_local for bone in obj.pose.bones], float).reshape(-1, 4, 4)


class PoseReader:
    """Dividing a world matrix by its parent's costs precision, and fails at a scale of 0. So wherever the object's or
    bone's own transform explains its world matrix, that is used, and division is left for constraints and the like.
    """

    def __init__(self, scene: Any, origins: list[Origin], parents: list[Origin | None]) -> None:
        self.scene = scene
        wanted = dict.fromkeys(origin.obj for origin in (*origins, *parents) if origin)
        places = {obj: place for place, obj in enumerate(scene.objects) if obj in wanted}
        self.object_places = np.array([places[obj] for obj in wanted], int)
        rows = {Origin(obj): row for row, obj in enumerate(wanted)}
        self.armatures = list(dict.fromkeys(o.obj for o in (*origins, *parents) if o and o.bone is not None))
        frames, rests = [np.tile(np.eye(4), (len(rows), 1, 1))], [np.tile(np.eye(4), (len(rows), 1, 1))]
        for obj in self.armatures:
            rows |= {Origin(obj, bone.name): row for row, bone in enumerate(obj.pose.bones, len(rows))}
            frames.append(bone_frames(obj))
            rests.append(rest_matrices(obj))
        self.holders = [rows[Origin(obj)] for obj in self.armatures]
        frame, rest = np.concatenate([*frames, [np.eye(4)]]), np.concatenate([*rests, [np.eye(4)]])
        self.unframe = np.linalg.inv(frame)
        self.rows = np.array([rows[origin] for origin in origins], int)
        self.parent_rows = np.array([rows[parent] if parent else -1 for parent in parents], int)
        # What stands between a parent's model frame and the node's own transform.
        self.left = frame[self.parent_rows]
        is_bone = self.rows >= len(wanted)
        self.left[is_bone] = (
            self.left[is_bone] @ np.linalg.inv(rest[self.parent_rows[is_bone]]) @ rest[self.rows[is_bone]]
        )
        for node, (origin, parent) in enumerate(zip(origins, parents, strict=True)):
            if origin.bone is None and parent:
                tail = 0 if parent.bone is None else parent.obj.data.bones[parent.bone].length
                self.left[node] = (
                    self.left[node] @ transforms.translations((0, tail, 0)) @ np.array(origin.obj.matrix_parent_inverse)
                )

    def read(self) -> tuple[Array, Array]:
        """The nodes' matrices to their parents, and to the world."""
        objects = self.scene.objects
        worlds = [compat.read_matrices(objects, "matrix_world")[self.object_places].astype(float)]
        own = [compat.read_matrices(objects, "matrix_basis")[self.object_places]]
        for obj, holder in zip(self.armatures, self.holders, strict=True):
            worlds.append(worlds[0][holder] @ compat.read_matrices(obj.pose.bones, "matrix"))
            own.append(compat.read_matrices(obj.pose.bones, "matrix_basis"))
        everything = np.nan_to_num(np.concatenate([*worlds, [np.eye(4)]])) @ self.unframe
        world, above = everything[self.rows], everything[self.parent_rows]
        local = self.left @ np.concatenate(own)[self.rows] @ self.unframe[self.rows]
        unexplained = ~transforms.close(above @ local, world, 2e-6)
        if unexplained.any():
            local[unexplained] = transforms.inverted(above[unexplained]) @ world[unexplained]
        return local, world
