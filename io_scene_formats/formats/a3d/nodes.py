"""Small edits of the node tree, from which the writer's rearrangements are made. Nodes are only ever appended."""

import numpy as np

from ...geometry import adapt, curves, hierarchy, pose, transforms
from ...model.scene import ROOT, Scene
from .special import marks

MOST_BAKED_FRAMES = 100_000
LEAST_BAKED_GAP = 1e-3  # seconds between keys
PLACE_MARKS = ("lod_distance", "shows_with_parent")  # those that belong to a place in the tree, not to its content


def parents(scene: Scene) -> set[int]:
    return {node.parent for node in scene.nodes}


def split_off(scene: Scene, index: int) -> int:
    """Leave a plain node in the tree, and move its content to a new child, which keeps the name and is returned."""
    child = adapt.move_content_to_child(scene, index, scene.nodes[index].name)
    plain_node = scene.nodes[index]
    plain_node.name += "_node"
    content_marks = marks(scene.nodes[child])
    plain_node.extras = {"a3d": {name: content_marks[name] for name in PLACE_MARKS if name in content_marks}}
    return child


def drop_tracks(scene: Scene, nodes: set[int]) -> None:
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in nodes]


def reparent(scene: Scene, index: int, parent: int) -> None:
    """Hang a node elsewhere, with a matrix and tracks that keep its place and its motion in the world."""
    ends = [index] if parent == ROOT else [index, parent]
    old_chain = set(hierarchy.with_ancestors(scene, [index]))
    new_chain = set(hierarchy.with_ancestors(scene, [parent]))
    between = old_chain ^ new_chain  # what is above both moves both alike
    for clip in scene.clips:
        tracks = [track for track in clip.nodes if track.node in between]
        if not tracks:
            continue
        key_times = [curve.times for track in tracks for curve in track.curves]
        frame_count = min(round(clip.duration * scene.fps), MOST_BAKED_FRAMES)
        frame_times = np.linspace(0, clip.duration, frame_count + 1)
        times = curves.merged_times([*key_times, frame_times], gap=LEAST_BAKED_GAP)
        world = pose.worlds_over_time(scene, clip, times, ends)
        local = world[0] if parent == ROOT else transforms.inverted(world[1]) @ world[0]
        other_tracks = [track for track in clip.nodes if track.node != index]
        clip.nodes = [*other_tracks, curves.track_from_matrices(index, times, local)]
    still = pose.worlds_over_time(scene, None, np.zeros(1), ends)[:, 0]
    scene.nodes[index].matrix = still[0] if parent == ROOT else transforms.inverted(still[1]) @ still[0]
    scene.nodes[index].parent = parent
