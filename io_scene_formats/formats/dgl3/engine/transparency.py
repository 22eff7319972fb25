"""Which materials are transparent. The engine draws entities in file order and writes depth, so these go last."""

import numpy as np

from ....geometry import transforms
from ....geometry.colors import to_bytes
from ....geometry.mesh import meshes
from ....model.material import Material
from ....model.types import Array
from ...images.alpha import alpha_source
from ...images.decoding import decode
from ...images.info import ImageError, file_bytes, probe
from ...images.pixels import CHANNELS

OPAQUE = 255
MAX_INNER_SIZE = 0.999  # of the outer entity's size, so that rounding puts no copy inside another


def uses_blending(material: Material | None) -> bool:
    """Whether the material is alpha-blended or additive. It may still be opaque in every pixel."""
    return material is not None and (material.blended or material.additive)


def is_always_transparent(material: Material | None) -> bool:
    """Whether the material is transparent whatever its images contain."""
    if material is None:
        return False
    return material.additive or (material.blended and bool(to_bytes(material.opacity) < OPAQUE))


def is_transparent(material: Material | None) -> bool:
    """Whether anything shows through the material. This may decode an image."""
    if is_always_transparent(material):
        return True
    if material is None or not material.blended:
        return False
    source = alpha_source(material)
    if source is None:
        return False
    role, channel = source
    texture = material.textures[role]
    info = probe(file_bytes(texture.image))
    if channel == "A" and info.kind == "png" and not info.alpha:
        return False
    try:
        return bool(decode(texture.image)[..., CHANNELS.index(channel)].min() < OPAQUE)
    except ImageError:
        return info.alpha


def drawn_too_early(are_transparent: list[bool]) -> list[int]:
    """The positions of the transparent entities that come before an opaque one, and so erase it where they overlap.

    `are_transparent` has a value for each entity with a mesh, in file order.
    """
    opaque_positions = [position for position, transparent in enumerate(are_transparent) if not transparent]
    last_opaque = max(opaque_positions, default=0)
    return [position for position in range(last_opaque) if are_transparent[position]]


class Nesting:
    """Which transparent entities lie inside others: a smaller one does if its middle is within the other's bounds."""

    def __init__(self, entities: list[tuple[Array, Array]]) -> None:
        """`entities` has the matrix and the vertex positions of each, in file order."""
        boxes = [meshes.bounds(transforms.transform_points(*entity)) for entity in entities]
        bounds = np.reshape(boxes, (-1, 2, 3))
        centers = bounds.mean(axis=1)
        sides = bounds[:, 1] - bounds[:, 0]
        # Half the box's surface area, by which a straw is smaller than the glass that it sticks out of.
        self.sizes = transforms.dots(sides, np.roll(sides, 1, axis=1))
        self.is_nested = np.zeros(len(bounds), bool)  # inside another, or around one
        self.is_erased = np.zeros(len(bounds), bool)  # inside an earlier one
        if len(bounds) < 2:
            return
        axis = np.argmax(np.ptp(centers, axis=0))
        order = np.argsort(centers[:, axis], kind="stable")
        ranges = np.searchsorted(centers[order, axis], bounds[..., axis])
        for outer, (low, high) in enumerate(bounds):
            near = order[slice(*ranges[outer])]
            is_within = ((centers[near] > low) & (centers[near] < high)).all(axis=1)
            inner = near[is_within & (self.sizes[near] < MAX_INNER_SIZE * self.sizes[outer])]
            self.is_nested[inner] = True
            self.is_nested[outer] |= len(inner) > 0
            self.is_erased[inner[inner > outer]] = True

    def order(self) -> list[int]:
        """The entities' positions, with the nested ones changing places so that smaller ones come first."""
        order = np.arange(len(self.sizes))
        nested = np.flatnonzero(self.is_nested)
        order[nested] = nested[np.argsort(self.sizes[nested], kind="stable")]
        return order.tolist()
