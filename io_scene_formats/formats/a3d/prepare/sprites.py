"""Placing sprites. The engine's parser gives one no name and no parent, unless an LOD lists it as a level."""

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.mesh import meshes
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..engine import limits, objects
from . import hierarchy as nodes
from . import lods


def free_sprites(scene: Scene, report: Report) -> None:
    sprites = [index for index, node in enumerate(scene.nodes) if objects.kind_of(node) == "SPRITE"]
    if not sprites:
        return
    world = hierarchy.world_matrices(scene)
    depended_on = hierarchy.depended_on(scene)
    animated = hierarchy.animated_nodes(scene)
    moving = hierarchy.moving_nodes(scene)
    level_of = lods.levels_above(scene)
    for index in sprites:
        original = scene.nodes[index]
        sprite = nodes.split_off(scene, index) if index in depended_on else index
        if index in level_of:
            is_still_level = level_of[index] == sprite and index not in animated
            if not is_still_level:
                sprite = lods.wrap_as_only_level(scene, sprite)
        else:
            if index in moving:
                report.warn("The engine cannot animate sprites, so they stay still", original.name)
            nodes.drop_tracks(scene, {sprite})
            scene.nodes[sprite].parent = ROOT
            scene.nodes[sprite].matrix = world[index]
        _make_plain_quad(scene.nodes[sprite], report)
        _warn_of_losses(original, world[index], report)


def _make_plain_quad(sprite: Node, report: Report) -> None:
    """Move uneven scale from the matrix into the mesh, which gives the sprite its width and height."""
    if sprite.light or sprite.camera:
        report.warn("Lights and cameras that are marked as sprites became just sprites", sprite.name)
    sprite.light = None
    sprite.camera = None
    sprite.skin = None
    position, rotation, scale = transforms.decompose(sprite.matrix)
    stretch = limits.sprite_stretch(transforms.compose(position, rotation, scale))
    sprite.matrix = transforms.compose(position, rotation, scale / stretch)
    sprite.mesh = meshes.transformed(sprite.mesh or objects.unit_quad(sprite.name), np.diag([*stretch, 1]))


def _warn_of_losses(sprite: Node, world: Array, report: Report) -> None:
    if not sprite.visible:
        report.warn("The engine's parser cannot hide sprites, so hidden ones will show", sprite.name)
    if transforms.mirrored(world):
        report.warn("The engine cannot mirror sprites, so their images will not be flipped", sprite.name)
