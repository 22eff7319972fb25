"""Builds the scene that a written file plays from its records, so that an export is measured without reading it."""

from ....model.animation import Clip
from ....model.messages import Report
from ....model.scene import Node, Scene, Skin
from ..codec.records import Animation, GeometryRecord, PoseFrames
from ..engine.playback import MeshAsset, add_morph_tracks, add_skeleton, make_asset
from .entities import Entity


def written_scene(entities: list[Entity], clip_names: list[str]) -> Scene:
    scene = Scene()
    clips = {name: Clip(name) for name in clip_names}
    assets: dict[GeometryRecord, MeshAsset] = {}
    skins: dict[Animation[PoseFrames], Skin] = {}  # the submeshes of one mesh share their animation, and so their bones
    for entity in entities:
        if entity.submesh is None or not entity.node.visible:
            continue
        geometry = entity.submesh.geometry
        if geometry not in assets:
            assets[geometry] = make_asset("", geometry, Report(), with_clips=True)
        asset = assets[geometry]
        index = scene.add(Node(entity.node.name, matrix=entity.matrix, mesh=asset.mesh, tag=entity.node.tag))
        if geometry.skeleton:
            animation = geometry.skeleton.animation
            if animation not in skins:
                skins[animation] = Skin(add_skeleton(scene, clips, asset, parent=index), asset.inverse_binds)
            scene.nodes[index].skin = skins[animation]
        add_morph_tracks(clips, asset, mesh_node=index)
    scene.clips = list(clips.values())
    return scene
