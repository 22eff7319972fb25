"""Exporting a scene, and comparing what the file plays with what Blender shows."""

import numpy as np

import io_scene_formats
from io_scene_formats.formats import WRITERS

from ..helpers import read, world_triangles
from .tools import bpy, key, shown

FPS = 24
BENT = (0.82, 0.57, 0, 0)
STRAIGHT = (1, 0, 0, 0)


class Export:
    """An export's file as it reads back, its warnings, and the deviation of each object by name."""

    def __init__(self, path, **options):
        from io_scene_formats.blender.transfer import export_files

        report = io_scene_formats.Report()
        [exported] = export_files(WRITERS[path.suffix], path, options, report)
        self.scene = read(path)
        self.clips = {clip.name: clip for clip in self.scene.clips}
        self.nodes = {node.name: node for node in self.scene.nodes}
        self.warnings = report.messages
        self.entries = report.entries
        self.alarms = [line for line in self.warnings if ", off by up to " in line]  # from the measurement
        self.deviations = {obj.name: deviation for obj, deviation in exported.deviations.items()}

    def points(self, clip=None, frame=0):
        """The corners of the triangles, except those that are scaled away."""
        triangles = world_triangles(self.scene, self.clips[clip] if clip else None, frame / FPS)
        return triangles[np.ptp(triangles, axis=1).max(axis=1) > 1e-4].reshape(-1, 3)

    def error(self, clip, *frames, start=0):
        """The largest gap between a clip and what Blender shows now at these frames."""
        return max(gap(self.points(clip, frame - start), shown(frame)) for frame in frames)

    def tracked(self, clip):
        """The names of the nodes that a clip moves."""
        tracks = self.clips[clip].nodes
        moving = [track for track in tracks if any(np.ptp(curve.values, axis=0).max() > 1e-6 for curve in track.curves)]
        return {self.scene.nodes[track.node].name for track in moving}

    def parent_of(self, name):
        return self.scene.nodes[self.nodes[name].parent].name


def gap(a, b):
    """How far a point of one set can be from all of the other."""
    distances = np.linalg.norm(a.reshape(-1, 1, 3) - b.reshape(1, -1, 3), axis=2)
    return float(max(distances.min(axis=0).max(), distances.min(axis=1).max()))


def bend(armature, name="Bend", bone="b1", end=10):
    action = key(armature.pose.bones[bone], "rotation_quaternion", {0: STRAIGHT, end: BENT}, name)
    bpy.context.scene.frame_set(0)
    return action


def slide(obj, name="Slide", to=(2, 0, 0), end=10):
    action = key(obj, "location", {0: (0, 0, 0), end: to}, name)
    bpy.context.scene.frame_set(0)
    return action


def set_aside(owner):
    """Leave the active action to a fake user."""
    owner.animation_data.action.use_fake_user = True
    owner.animation_data.action = None


def push_down(owner, track_name, start=0, **settings):
    """Move the active action to a strip on the track of that name."""
    animation = owner.animation_data
    track = animation.nla_tracks.get(track_name) or animation.nla_tracks.new()
    track.name = track_name
    strip = track.strips.new("Strip", start, animation.action)
    animation.action = None
    for name, value in settings.items():
        setattr(strip, name, value)
    return strip


def activate(obj):
    for other in bpy.context.selected_objects:
        other.select_set(False)
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj


def keys_of(action):
    from io_scene_formats.blender.common import compat

    fcurves = [fcurve for slot in compat.slots_of(action) for fcurve in compat.fcurves_of(action, slot)]
    return [point for fcurve in fcurves for point in fcurve.keyframe_points]
