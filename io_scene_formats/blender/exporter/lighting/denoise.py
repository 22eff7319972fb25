"""Removing the noise from baked light: with Blender's denoiser, or with a filter in a build that has none."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from itertools import product

import numpy as np

from ....model.progress import Steps, finish, no_progress
from ....model.types import Array, Progress
from ...common.compat import present
from ..bake.cycles import bake_pixels, temporary_scene
from ..bake.images import with_margin
from ..bake.meshes import UNIT_SQUARE, squares
from .targets import add_target, image_output, new_material

LABEL = "Denoising light"
DENOISER = "OPENIMAGEDENOISE"
TILE_SIDE = 512
TILE_OVERLAP = 32
FILTER_STEPS = (1, 2, 4)  # in texels; none reaches across the margins between two charts
FILTER_STRENGTH = 8.0  # differences up to about this many times the noise's variance are smoothed away
NORMAL_SHARPNESS = 64.0
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


@cache
def has_denoiser() -> bool:
    with temporary_scene() as scene:
        try:
            present(scene.cycles).denoiser = DENOISER
        except TypeError:  # it is not among the choices
            return False
    return True


def denoised(light: Array, covered: Array, normals: Array, progress: Progress) -> Steps[Array]:
    """The light without noise, and with margins. `normals` is an image too."""
    result = np.zeros(light.shape, np.float32)
    starts = list(product(range(0, len(light), TILE_SIDE), repeat=2))
    for done, start in enumerate(starts):
        progress(done / len(starts))
        yield LABEL
        tile = tuple(slice(first, first + TILE_SIDE) for first in start)
        padded = tuple(slice(max(first - TILE_OVERLAP, 0), first + TILE_SIDE + TILE_OVERLAP) for first in start)
        within_padded = tuple(slice(min(first, TILE_OVERLAP), min(first, TILE_OVERLAP) + TILE_SIDE) for first in start)
        if not light[tile].any():  # the denoiser would not leave it quite black
            continue
        if has_denoiser():
            result[tile] = _with_denoiser(light[padded], covered[padded])[within_padded]
        else:
            result[tile] = _with_filter(light[padded], covered[padded], normals[padded])[within_padded]
    return with_margin(result, covered)


def _with_denoiser(light: Array, covered: Array) -> Array:
    """Bakes a square that emits the light. Denoising the light's own bake would darken the edges of its charts."""
    height, width = covered.shape
    # A margin that repeated noisy texels would have streaks, which the denoiser keeps as detail.
    margins = with_margin(blurred(light, covered, steps=(1, 2)), covered)
    with temporary_scene() as scene, ExitStack() as cleanup:
        cycles = present(scene.cycles)
        cycles.use_denoising = True
        cycles.denoiser = DENOISER
        cycles.denoising_input_passes = "RGB"  # the albedo pass would have the emitted noise in it
        material = new_material("Emission", cleanup)
        material.feed("Color", image_output(material.tree, np.where(covered[..., None], light, margins), cleanup))
        present(material.block.cycles).emission_sampling = "NONE"
        steps = bake_pixels(
            scene,
            add_target(scene, squares(UNIT_SQUARE[None]), UNIT_SQUARE, material, cleanup),
            UNIT_SQUARE,
            (width, height),
            [material.tree],
            label=LABEL,
            progress=no_progress,
            texels_per_step=width * height,
            type="COMBINED",
            pass_filter={"EMIT"},
        )
        return np.maximum(finish(steps)[..., :3], 0)


def _with_filter(light: Array, covered: Array, normals: Array) -> Array:
    """Averages each texel with neighbours that face the same way, and differ by no more than the noise explains."""
    variance = _noise_variance(np.sqrt(light), covered)
    for step in FILTER_STEPS:
        levels = np.sqrt(light)
        tolerance = FILTER_STRENGTH * variance + 1e-8
        sums = np.zeros_like(light)
        variance_sums = np.zeros_like(variance)
        totals = np.full_like(variance, 1e-10)
        for offset, kernel_weights in _neighbours(covered, step):
            differences = _squared_distance(levels, offset) / np.maximum(tolerance, _shifted(tolerance, offset))
            weights = kernel_weights * np.exp(-differences - NORMAL_SHARPNESS * _squared_distance(normals, offset))
            sums += weights * _shifted(light, offset)
            variance_sums += weights**2 * _shifted(variance, offset)
            totals += weights
        light = sums / totals
        variance = variance_sums / totals**2
    return light


def _noise_variance(levels: Array, covered: Array) -> Array:
    """Noise changes an image in all directions, while the edge of a shadow leaves it even in one."""
    deviations = [
        blurred(np.sqrt(_squared_distance(levels, offset)), covered & _shifted(covered, offset), steps=(1, 1))
        for offset in DIRECTIONS
    ]
    offsets = [(sign * rows, sign * columns) for rows, columns in DIRECTIONS for sign in (1, -1)]
    # A speck of one or two texels differs even from its second most similar neighbour.
    of_specks = np.sort([_squared_distance(levels, offset) for offset in offsets], axis=0)[1]
    return np.maximum(np.min(deviations, axis=0) ** 2, of_specks)


def blurred(image: Array, valid: Array, steps: tuple[int, ...]) -> Array:
    """Weighted means of the valid texels nearby. Each step is the distance in texels of one 3 by 3 filter."""
    values = np.dstack([image, np.ones_like(image[..., :1])]) * valid[..., None]
    for step, axis in product(steps, (0, 1)):
        values = 2 * values + np.roll(values, step, axis) + np.roll(values, -step, axis)
    return values[..., :-1] / np.maximum(values[..., -1:], 1e-20)


def _neighbours(covered: Array, step: int) -> Iterator[tuple[tuple[int, int], Array]]:
    """The offsets of a 3 by 3 filter, each with its weights, which are 0 outside the charts."""
    for rows, columns in product((-1, 0, 1), repeat=2):
        offset = (rows * step, columns * step)
        yield offset, _shifted(covered, offset)[..., None] * np.float32(0.5 ** (abs(rows) + abs(columns)))


def _shifted(image: Array, offset: tuple[int, int]) -> Array:
    return np.roll(image, offset, axis=(0, 1))


def _squared_distance(image: Array, offset: tuple[int, int]) -> Array:
    return np.square(image - _shifted(image, offset)).sum(axis=2, keepdims=True)
