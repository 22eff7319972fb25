"""What a file costs the game that loads and draws it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ..geometry import hierarchy
from ..model.material import Image
from ..model.mesh import Mesh
from ..model.scene import Scene
from .files.names import IMAGE_EXTENSIONS, real
from .images.decoding import decode
from .images.info import ImageError, file_bytes, probe

BYTES_PER_TEXEL = 4


class Cost(NamedTuple):
    draw_calls: int
    triangles: int  # as drawn, so those of a shared mesh count for each node
    texture_bytes: int  # each image once, without mipmaps
    keys: int

    def describe(self) -> list[str]:
        """A phrase for each figure."""
        is_small = self.texture_bytes < 1e6
        memory = f"{self.texture_bytes / 1e3:.1f} kB" if is_small else f"{self.texture_bytes / 1e6:,.1f} MB"
        return [
            f"draw calls: {self.draw_calls:,}",
            f"triangles: {self.triangles:,}",
            f"texture memory: {memory}",
            f"keys: {self.keys:,}",
        ]


def cost_of(scene: Scene) -> Cost:
    """The cost of the file that a scene was read from. Readers make a part for each of its draw calls."""
    drawn = list(_drawn_meshes(scene))
    node_keys = scene.stored_key_count
    if node_keys is None:
        node_keys = sum(len(curve.times) for track in scene.node_tracks() for curve in track.curves)
    return Cost(
        draw_calls=sum(len(part.indices) > 0 for mesh in drawn for part in mesh.parts),
        triangles=sum(len(mesh.triangles) for mesh in drawn),
        texture_bytes=BYTES_PER_TEXEL * sum(map(_texel_count, _images(scene))),
        keys=node_keys + sum(len(track.curve.times) for clip in scene.clips for track in clip.materials),
    )


def _drawn_meshes(scene: Scene) -> Iterator[Mesh]:
    """The mesh of each visible node. Of an A3D LOD, only the nearest level counts."""
    children = hierarchy.children_of(scene)
    settings = [node.extras.get("a3d", {}) for node in scene.nodes]
    undrawn = set()
    for index in hierarchy.descendants(children):
        node = scene.nodes[index]
        if index in undrawn:
            undrawn.update(children[index])
            continue
        if settings[index].get("kind") == "LOD":
            levels = [child for child in children[index] if "lod_distance" in settings[child]]
            undrawn.update(sorted(levels, key=lambda level: settings[level]["lod_distance"])[1:])
        if node.mesh and node.visible:
            yield node.mesh


def _images(scene: Scene) -> list[Image]:
    """Each image once, with those that the reader has turned into plain colors."""
    files = [image.source for image in scene.images() if image.source]
    files += [file for file in scene.files if file.suffix.lower() in IMAGE_EXTENSIONS and os.path.isfile(file)]
    without_file = [image for image in scene.images() if image.source is None]
    return [*(Image(file.name, file) for file in set(map(real, files))), *without_file]


def _texel_count(image: Image) -> int:
    """0 for an image that is missing or damaged."""
    info = probe(file_bytes(image))
    if not info.width:  # not every kind of file has a header that `probe` reads
        with suppress(ImageError):
            height, width, _ = decode(image).shape
            return int(height * width)
    return info.width * info.height
