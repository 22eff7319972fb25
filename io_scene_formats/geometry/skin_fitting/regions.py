"""Dividing a fitted mesh into regions whose bones fit one palette each, so that it takes few draw calls.

A free fit gives neighboring vertices quite different bones, so that every few triangles would need a new palette.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.mesh import TRIANGLES, Mesh, Part
from ...model.types import Array
from ..arrays import group_by
from ..mesh import joint_palettes
from .samples import WeldedSkin
from .sparse_weights import Weights

REGIONS_PER_PALETTE = 5  # for each palette's worth of bones; more regions fit better, and each is a draw call
ROUNDS = 12
JOINT_PRIORITY = 4  # added to the weight of an existing joint, which a vertex cannot give up as it can an added bone
MAX_SAMPLE = 8192  # the triangles from which the palettes are chosen
NO_REGION = -1


class Regions(NamedTuple):
    of_triangle: Array  # NO_REGION for a triangle without added bones
    allowed_bones: Array  # (points, bones): the added bones that are in the palettes of all regions around a point


def find_regions(welded: WeldedSkin, free_fit: Weights, *, bone_count: int, palette_size: int) -> Regions | None:
    """The regions for the weights of a free fit. None if they would save no draw call."""
    triangles = welded.triangles
    joint_count = len(welded.joints)
    weights = free_fit.dense(joint_count + bone_count)
    has_bones = (weights[:, joint_count:].sum(axis=1) > 0)[triangles].any(axis=1)
    fitted = triangles[has_bones]
    slot_count = int(weights[np.unique(fitted)].any(axis=0).sum())
    if slot_count <= palette_size:
        return None
    needs = weights.astype(np.float32)
    needs[:, :joint_count] += JOINT_PRIORITY * (needs[:, :joint_count] > 0)
    sample = fitted[:: len(fitted) // MAX_SAMPLE + 1]
    region_count = math.ceil(REGIONS_PER_PALETTE * slot_count / palette_size)
    palettes = _palettes(needs[sample].sum(axis=1), region_count, palette_size)

    covered = needs @ palettes.T
    regions = covered[fitted].sum(axis=1).argmax(axis=1)
    as_fitted = Mesh("", welded.positions, [Part(fitted)], joints=free_fit.slots, weights=free_fit.values)
    if len(joint_palettes.with_palettes(as_fitted, max_joints=palette_size).parts) <= len(np.unique(regions)):
        return None
    touches = np.zeros((len(weights), len(palettes)), bool)
    touches[fitted, regions[:, None]] = True
    allowed_bones = ~(touches @ ~palettes[:, joint_count:])
    allowed_bones[np.unique(triangles[~has_bones])] = False
    of_triangle = np.full(len(triangles), NO_REGION)
    of_triangle[has_bones] = regions
    return Regions(of_triangle, allowed_bones)


def divided_by_region(mesh: Mesh, regions: Regions) -> Mesh:
    """The mesh with a part for each region of each part. A writer then finds the palettes again."""
    parts = [part for part in mesh.parts if part.kind != TRIANGLES]
    start = 0
    for part in mesh.parts:
        if part.kind == TRIANGLES and len(part.indices):
            own_regions = regions.of_triangle[start : start + len(part.indices)]
            parts += [replace(part, indices=part.indices[rows]) for _, rows in group_by(own_regions)]
            start += len(part.indices)
    return replace(mesh, parts=parts)


def _palettes(needs: Array, count: int, size: int) -> Array:
    """Masks (count, slots) that cover as much as they can of each triangle's `needs` (triangles, slots).

    As in k-means, triangles choose their palette and palettes their slots in turn. Each new palette starts around the
    triangle that the others cover worst.
    """
    totals = needs.sum(axis=1)
    palettes = _heaviest(needs.sum(axis=0)[None], size)
    for _ in range(count - 1):
        missing = totals - (needs @ palettes.T).max(axis=1)
        likeness = needs @ needs[missing.argmax()]
        palettes = np.vstack([palettes, _heaviest((likeness**4 @ needs)[None], size)])
        for _ in range(ROUNDS):
            is_member = (needs @ palettes.T).argmax(axis=1) == np.arange(len(palettes))[:, None]
            palettes = _heaviest(is_member @ needs, size)
    return palettes


def _heaviest(rows: Array, count: int) -> Array:
    """A mask of the `count` largest values in each row."""
    mask = np.zeros(rows.shape, bool)
    np.put_along_axis(mask, np.argsort(-rows, axis=1, kind="stable")[:, :count], values=True, axis=1)
    return mask
