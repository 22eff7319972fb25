"""What Blender shows of a generated scene. This uses none of the add-on's code."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..tools import bpy, principled
from .features import LAST_FRAME
from .scenes import animated_blocks

UNUSED_LEVEL = 2**31 - 1  # of an instance's persistent ID
MIN_WIDTH = 1e-4  # of a triangle


@dataclass
class Piece:
    """One drawn mesh, in the world."""

    names: frozenset  # of the objects that a user would blame: the mesh's own, and those that instance it
    corners: np.ndarray  # (n, 3)
    centers: np.ndarray  # (faces, ways, 3): of each triangle that a face may be split into


@dataclass
class Moment:
    pieces: list
    colors: dict  # by the name of each drawn material that has a plain color
    names: set  # of all drawn objects and materials, with or without faces


def moment():
    """All that is visible both in the viewport and in a render."""
    shown = Moment([], {}, set())
    hidden = set()
    holders = {}  # by the place of an instancer, the names along the way to it
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:  # an instancer precedes its instances
        obj = instance.object
        top = instance.parent.original if instance.is_instance else obj.original
        levels = [level for level in instance.persistent_id if level != UNUSED_LEVEL] if instance.is_instance else []
        places = [(top, *levels[start:]) for start in range(len(levels) + 1)]
        names = frozenset({top.name, obj.original.name}).union(*(holders.get(place, ()) for place in places))
        is_hidden = top.hide_render or obj.original.hide_render or not hidden.isdisjoint(places[1:])
        if obj.instance_type != "NONE":  # the children of a vertex instancer share their places
            holders[places[0]] = names
            hidden.update(places[:1] if is_hidden else ())
        if is_hidden:
            continue
        if top.parent and top.parent.instance_type == "VERTS":
            continue  # only the viewport shows the original beside its instances
        shown.names.add(obj.original.name)
        if obj.type == "MESH" and instance.show_self and obj.data.polygons:
            shown.pieces += pieces_of(obj.data, np.array(instance.matrix_world, float), names)
            for block in filter(None, obj.data.materials):
                shown.names.add(block.name)
                if not (color := principled(block).inputs["Base Color"]).is_linked:
                    shown.colors[block.name] = color.default_value[:3]
    return shown


def has_area(triangles):
    """For triangles (..., 3, 3). A scale of 0 hides them, and one of nearly 0 leaves only specks and slivers."""
    sides = triangles[..., 1:, :] - triangles[..., :1, :]
    doubled_areas = np.linalg.norm(np.cross(sides[..., 0, :], sides[..., 1, :]), axis=-1)
    return doubled_areas > MIN_WIDTH * np.linalg.norm(sides, axis=-1).max(axis=-1)


def pieces_of(mesh, matrix, names):
    """One piece, or none if no face has an area."""
    points = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", points)
    points = points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    faces = [face.vertices[:] for face in mesh.polygons]
    splits = np.array([[face] * 4 if len(face) == 3 else list(combinations(face, 3)) for face in faces])
    splits = splits[has_area(points[splits]).any(axis=1)]
    return [Piece(names, points[np.unique(splits)], points[splits].mean(axis=2))] if len(splits) else []


def instancers():
    """By an object's name, the names of the objects that may show instances of it."""
    found = {obj.name: set() for obj in bpy.data.objects}
    for instancer in bpy.data.objects:
        waiting = [instancer]
        for obj in waiting:
            found[obj.name].add(instancer.name)
            waiting += obj.instance_collection.objects if obj.instance_collection else ()
            waiting += obj.children_recursive if obj.instance_type == "VERTS" else ()
    return found


def played():
    """A moment for each frame. The scene returns to the frame that it was at."""
    scene = bpy.context.scene
    start = scene.frame_current
    moments = []
    for frame in range(LAST_FRAME + 1):
        scene.frame_set(frame)
        moments.append(moment())
    scene.frame_set(start)
    return moments


def played_alone(action, owners):
    for block in owners:
        block.animation_data.action = action
    moments = played()
    for block in owners:
        block.animation_data.action = None
    return moments


def frame_drivers():
    animations = [block.animation_data for block in (*bpy.data.objects, *bpy.data.curves) if block.animation_data]
    return [fcurve for each in animations for fcurve in each.drivers if "frame" in fcurve.driver.expression]


def record(mode):
    """The moments of each clip by its name, and under None the moment that shows now. This takes the scene apart."""
    clips = {None: [moment()]}
    if mode == "SCENE":
        return clips | {bpy.context.scene.name: played()}
    actions = {block: block.animation_data.action for block in animated_blocks() if block.animation_data.action}
    drivers = frame_drivers()
    for fcurve in drivers:
        fcurve.mute = True
    if mode == "NLA":
        clips["Take"] = played()
    for block in actions:
        block.animation_data.action = None
    for action in dict.fromkeys(actions.values()):  # from Blender 4.4 on, an object and its shape keys share one
        clips[action.name] = played_alone(action, [block for block in actions if actions[block] == action])
    if drivers:
        for block in animated_blocks():
            block.animation_data.use_nla = False
        for fcurve in drivers:
            fcurve.mute = False
        clips["Drivers"] = played()
    return clips
