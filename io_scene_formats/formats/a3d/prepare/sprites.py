"""The step for sprites. The engine's parser gives a sprite no name and no parent, unless it is an LOD's level."""

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.mesh import meshes
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..engine.sprites import QUAD_UVS, quad, sprite_stretch
from ..extras import kind_of
from .hierarchy import drop_tracks, wrap_in_empty
from .lods import enclosing_levels, wrap_in_lod

UNIT_QUAD_CORNERS = np.column_stack([QUAD_UVS - 0.5, np.zeros(4)])


def place_sprites(scene: Scene, report: Report) -> None:
    """Make each sprite a node without children or tracks, which is either a root or a level of an LOD."""
    sprites = [index for index, node in enumerate(scene.nodes) if kind_of(node) == "SPRITE"]
    if not sprites:
        return
    world = hierarchy.world_matrices(scene)
    depended_on = hierarchy.parents_and_joints(scene)
    animated = hierarchy.animated_nodes(scene)
    moving = hierarchy.moving_nodes(scene)
    level_of = enclosing_levels(scene)
    for index in sprites:
        original = scene.nodes[index]
        sprite = wrap_in_empty(scene, index) if index in depended_on else index
        if index in level_of:
            is_static_level = level_of[index] == sprite and index not in animated
            if not is_static_level:
                sprite = wrap_in_lod(scene, sprite)
        else:
            if index in moving:
                report.warn("Sprites will stay still, as Alternativa3D cannot animate them", original)
            drop_tracks(scene, {sprite})
            scene.nodes[sprite].parent = ROOT
            scene.nodes[sprite].matrix = world[index]
        _make_plain_sprite(scene.nodes[sprite], report)
        _warn_of_losses(original, world[index], report)


def _make_plain_sprite(sprite: Node, report: Report) -> None:
    """Leave the node only a mesh, and move uneven scale into that mesh, which gives the sprite its size."""
    if sprite.light or sprite.camera:
        report.warn("Lights and cameras that are marked as sprites became just sprites", sprite)
    sprite.light = None
    sprite.camera = None
    sprite.skin = None
    position, rotation, scale = transforms.decompose(sprite.matrix)
    stretch = sprite_stretch(transforms.compose(position, rotation, scale))
    sprite.matrix = transforms.compose(position, rotation, scale / stretch)
    mesh = sprite.mesh or quad(sprite.name, UNIT_QUAD_CORNERS)
    sprite.mesh = meshes.transformed(mesh, np.diag([*stretch, 1]))


def _warn_of_losses(sprite: Node, world: Array, report: Report) -> None:
    if not sprite.visible:
        report.warn(
            "Hidden sprites will show, as Alternativa3D cannot hide them on loading",
            sprite,
            remedy="Hide them in the game",
        )
    if transforms.is_mirrored(world):
        report.warn(
            "The sprite's image will not be flipped, as Alternativa3D cannot mirror sprites",
            sprite,
            remedy="Flip the image instead",
        )
