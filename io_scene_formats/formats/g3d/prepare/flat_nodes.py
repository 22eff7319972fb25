"""The step that gives flattened objects a little thickness, without which libGDX does not draw them."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....model.animation import NodeTrack
from ....model.scene import Scene
from ..engine.flat_nodes import flat_axes, flat_nodes, flat_tracks

# The new scale of a flat axis, relative to the smaller of the other two. It has to survive products of 32-bit matrices.
THICKNESS = 1e-4


def thicken_flat_nodes(scene: Scene) -> None:
    """Blender does not take a flat matrix for a mirror, so no new matrix or key is one."""
    for index in flat_nodes(scene):
        node = scene.nodes[index]
        left, scale, right = transforms.rotation_svd(node.matrix[:3, :3])
        scale[2] = THICKNESS * scale[1]
        node.matrix = transforms.affine((left * scale) @ right, node.matrix[:3, 3])
    thickened = {track: _thickened(track) for track in flat_tracks(scene)}
    for clip in scene.clips:
        clip.nodes = [thickened.get(track, track) for track in clip.nodes]


def _thickened(track: NodeTrack) -> NodeTrack:
    scales = track.scale.values
    is_flat = flat_axes(scales)
    signs = np.where(is_flat, 1, np.sign(scales)).prod(axis=1, keepdims=True)
    widths = np.median(np.abs(scales), axis=1, keepdims=True)
    return replace(track, scale=replace(track.scale, values=np.where(is_flat, THICKNESS * signs * widths, scales)))
