"""Checks that Alternativa3D will load and draw a file. For Tanki Online, no rule is known beyond being readable."""

import math
from collections import Counter

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.steps.repair import all_in_range
from ....model.messages import Report
from ....model.types import Array
from ...checks import check_mirrors
from ...parsing.source import Source
from ..codec import version1
from ..codec.decode import decode
from ..codec.layout_detection import order_matters
from ..codec.records import Document, by_id, matrices, name_or_id, node_subject, records_in
from ..codec.schema import ENGINE, Record
from ..codec.tanki import is_tanki
from ..engine.hierarchy import DROPPED_ARRAYS, EngineTree
from ..engine.lights import LIGHT_ARRAYS, screen_color
from ..engine.limits import STILL_IN_LOD, WRONG_LAYOUT
from ..engine.sprites import sprite_stretch
from ..engine.tracks import are_copies, same_pose
from ..extras import kind_of
from ..options import A3dReadOptions
from ..reader.clips import read_clips
from ..reader.scene import SceneReader
from .materials import check_materials
from .meshes import check_meshes

SHEAR_TOLERANCE = 1e-3
TOLERANCE = 1e-3  # relative: smaller differences in a pose, a scale or an intensity do not show
MAX_LIGHT_SUM = 1.5  # on screen; two thirds of white then already shows as white


def check(source: Source, options: A3dReadOptions, problems: Report) -> None:
    if is_tanki(source):
        return
    document = decode(source, options.layout)
    reader = SceneReader(source, document, options.layout)
    scene = reader.read()
    root = reader.root
    tree = _animated_tree(root, source)
    _check_layout(source, document, problems)
    _check_ids(root, tree, problems)
    _check_matrices_and_parents(root, tree, problems)
    _check_lods(root, tree, problems)
    _check_animated_levels(tree, problems)
    _check_sprites(root, tree, problems)
    _check_lights(root, problems)
    _check_light_sum(tree, problems)
    check_meshes(root, tree, reader.buffers, problems)
    _check_tracks(root, tree, problems)
    _check_rest_tracks(root, tree, problems)
    check_materials(root, reader.materials, problems)
    for node in scene.nodes:
        if kind_of(node) == "SPRITE":  # a sprite always faces the camera, so a mirror cannot turn it inside out
            node.mesh = None
    check_mirrors(scene, problems)


def _animated_tree(root: Record, source: Source) -> EngineTree:
    tree = EngineTree(root)
    # The reader has counted these keys towards the size limit of `source`, so they are not counted there again.
    fresh_source = Source(source.path, source.data, source.options, Report())
    tree.scene.clips = read_clips(root, tree.track_targets, fresh_source)
    return tree


def _check_layout(source: Source, document: Document, problems: Report) -> None:
    if document.major == 2 and source.data[0] == 0:
        problems.fail("Alternativa3D takes a short uncompressed packet for version 1", remedy="Compress it")
    remedy = "Convert the file to the Engine layout"
    if document.gzip:
        problems.fail(WRONG_LAYOUT, "gzip compression", remedy=remedy)
    if document.array_order != ENGINE and order_matters(document.root):
        problems.fail(WRONG_LAYOUT, "order of skins, spot lights and sprites", remedy=remedy)
    for old_map in filter(version1.has_uv_transform, records_in(document.root, "maps")):
        problems.warn("A map's UV offset and scale are ignored", old_map["id"], remedy="Apply them to the UVs")


def _check_ids(root: Record, tree: EngineTree, problems: Report) -> None:
    for node_id, count in Counter(record["id"] for record in tree.records).items():
        problems.warn(
            "A node ID is repeated, and Alternativa3D drops a node", node_id, count - 1, remedy="Make the IDs unique"
        )
    for decal in records_in(root, "decals"):
        problems.warn("Alternativa3D's parser drops decals", node_subject(decal), remedy="Write a mesh")


def _check_matrices_and_parents(root: Record, tree: EngineTree, problems: Report) -> None:
    dropped_ids = {record["id"] for array in DROPPED_ARRAYS for record in records_in(root, array)}
    dropped_ids -= tree.index_of_id.keys()
    level_ids = {level_id for lod in records_in(root, "lods") for level_id in lod["objects"].tolist()}
    for array, record in zip(tree.arrays, tree.records, strict=True):
        if array == "skins":  # the engine ignores a skin's own transform and parent
            continue
        name = node_subject(record)
        if record["transform"] is not None:
            _check_matrices(matrices(record["transform"]), name, problems)
        if record["parentId"] is None or (record["id"] in level_ids and array != "sprites"):
            continue
        if array == "sprites":
            problems.warn(
                "A sprite's parent is ignored, even an LOD", name, remedy="Write its world matrix and no parent"
            )
        elif tree.array_of(record["parentId"]) == "joints" and array != "joints":
            problems.warn("A node's parent is a joint, so it falls to the scene's root", name, remedy="Make it a skin")
        elif record["parentId"] in dropped_ids:
            problems.warn(
                "A node's parent is a camera or decal, so it falls to the root", name, remedy="Give it a plain one"
            )


def _check_matrices(values: Array, name: object, problems: Report) -> None:
    if not all_in_range(values) or transforms.is_singular(values).any():
        problems.warn("A matrix has a scale of 0 or is not finite", name, remedy="Use a tiny scale")
    elif transforms.is_sheared(values, tolerance=SHEAR_TOLERANCE).any():
        problems.warn("A matrix has shear, which Alternativa3D loses", name, remedy="Bake it into the mesh")


def _check_lods(root: Record, tree: EngineTree, problems: Report) -> None:
    earlier_ids = set()
    for lod in records_in(root, "lods"):
        name = node_subject(lod)
        if len(lod["distances"]) < len(lod["objects"]):
            problems.fail("An LOD has fewer distances than levels", name, remedy="Give each level one")
        if np.isnan(lod["distances"]).any():
            problems.warn("A level's distance is NaN, so it never shows", name, remedy="Correct it")
        for level_id in lod["objects"].tolist():
            array = tree.array_of(level_id)
            if array == "lods" and level_id not in earlier_ids:
                problems.fail("An LOD is stored after the one whose level it is", name, remedy="Store inner LODs first")
            elif array in ("joints", ""):
                problems.fail(
                    "An LOD's level is a joint, camera or decal", name, remedy="Put that inside a plain object"
                )
            elif array == "skins":
                problems.warn(
                    "A skin as a level leaves its LOD", name, remedy="Make the parent of its root joints the level"
                )
        earlier_ids.add(lod["id"])


def _check_animated_levels(tree: EngineTree, problems: Report) -> None:
    lods = [index for index, array in enumerate(tree.arrays) if array == "lods"]
    if not lods:
        return
    children = hierarchy.children_of(tree.scene)
    in_levels = {index for lod in lods for index in hierarchy.descendants(children, lod)}
    animated_ids = {tree.records[index]["id"] for index in hierarchy.animated_nodes(tree.scene)}
    for index in sorted(in_levels):
        record = tree.records[index]
        if tree.arrays[index] == "skins" and not animated_ids.isdisjoint(record["bindTransforms"]["jointId"].tolist()):
            problems.warn(STILL_IN_LOD, node_subject(record))


def _check_sprites(root: Record, tree: EngineTree, problems: Report) -> None:
    materials = by_id(root, "materials")
    for array, sprite, node in zip(tree.arrays, tree.records, tree.scene.nodes, strict=True):
        if array != "sprites":
            continue
        name = node_subject(sprite)
        if np.abs(sprite_stretch(node.matrix) - 1).max() > TOLERANCE:
            problems.warn("A sprite's uneven scale is averaged", name, remedy="Put it into the width and height")
        if not sprite["visible"]:
            problems.warn("A sprite's visibility is ignored, so it shows", name, remedy="Hide it in the game")
        if sprite["materialId"] not in materials:
            problems.warn("A sprite has no material and is not drawn", name, remedy="Give it one")
        if not _has_finite_numbers(sprite):
            problems.warn("A sprite has NaN or infinite settings", name, remedy="Correct them")


def _has_finite_numbers(record: Record) -> bool:
    return all(math.isfinite(value) for value in record.values() if isinstance(value, float))


def _check_lights(root: Record, problems: Report) -> None:
    for sun in records_in(root, "directionalLights"):
        if abs(sun["intensity"] - 1) > TOLERANCE and sun["color"] & 0xFFFFFF:
            problems.warn(
                "A directional light's intensity is ignored", node_subject(sun), remedy="Fold it into the color"
            )
    for array in ("ambientLights", *LIGHT_ARRAYS.values()):
        for light in records_in(root, array):
            if not _has_finite_numbers(light):
                problems.warn("A light has NaN or infinite settings", node_subject(light), remedy="Correct them")


def _check_light_sum(tree: EngineTree, problems: Report) -> None:
    """The light on a surface that faces each sun in turn. A lamp is meant to be too bright close up."""
    visible = [index for index, record in enumerate(tree.records) if record["visible"]]
    ambients = [tree.records[index] for index in visible if tree.arrays[index] == "ambientLights"]
    ambient = sum(screen_color(light["color"]) * light["intensity"] for light in ambients)
    suns = [index for index in visible if tree.arrays[index] == "directionalLights"]
    colors = np.array([screen_color(tree.records[index]["color"]) for index in suns])
    axes = transforms.normalized(tree.world[suns, :3, 2])
    for index, axis in zip(suns, axes, strict=True):
        if (ambient + np.maximum(axes @ axis, 0) @ colors).max() > MAX_LIGHT_SUM:
            text = "Lights add up as screen values, and together wash out the lit side"
            problems.warn(text, node_subject(tree.records[index]), remedy="Dim them")


def _check_tracks(root: Record, tree: EngineTree, problems: Report) -> None:
    sprite_names = {record["name"] for record in records_in(root, "sprites")}
    for track in records_in(root, "animationTracks"):
        name = track["objectName"]
        targets = tree.track_targets.get(name, [])
        if len(targets) > 1 and not are_copies(tree.scene, targets, tolerance=TOLERANCE):
            problems.warn("A track drives several nodes of one name", name, remedy="Make the names unique")
        if any(tree.arrays[index] == "skins" for index in targets):
            problems.warn("A track is aimed at a skin", name, remedy="Animate its joints or their parent")
        if not targets and name in sprite_names:
            problems.warn(
                "A track is aimed at a sprite, which the parser gives no name", name, remedy="Move it in the game"
            )
        _check_matrices(matrices(track["keyframes"]["transform"]), name, problems)


def _check_rest_tracks(root: Record, tree: EngineTree, problems: Report) -> None:
    """A node without a track stays as the last clip left it, so each clip needs a track for all that others move."""
    clips = records_in(root, "animationClips")
    if len(clips) < 2:
        return
    tracks = by_id(root, "animationTracks")
    track_ids_by_clip = [tracks.keys() & clip["tracks"].tolist() for clip in clips]
    moved_names = set()
    for track_id in set().union(*track_ids_by_clip):
        track = tracks[track_id]
        keys = matrices(track["keyframes"]["transform"])
        for index in tree.track_targets.get(track["objectName"], ()):
            if not same_pose(keys, tree.scene.nodes[index].matrix, tolerance=TOLERANCE):
                moved_names.add(track["objectName"])
    for clip, track_ids in zip(clips, track_ids_by_clip, strict=True):
        tracked_names = {tracks[key]["objectName"] for key in track_ids if len(tracks[key]["keyframes"])}
        problems.warn(
            "A clip has no track for a node that another moves, which stays as that left it",
            name_or_id(clip),
            count=len(moved_names - tracked_names),
            remedy="Add one",
        )
