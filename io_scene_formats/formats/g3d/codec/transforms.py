"""Nodes, bones and keyframes all store a transform as a translation, a rotation and a scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....model.types import Array
from .document import Member, vectors
from .types import Vector

# What each member is where the file leaves it out.
DEFAULTS: dict[str, Vector] = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
ROUNDING_ERROR = 0.01  # the most by which rounding is taken to have changed the length of a unit quaternion


class Transform(NamedTuple):
    translation: Array
    rotation: Array
    scale: Array


@dataclass(frozen=True)
class Transforms:
    """Many transforms, with a row for each."""

    translations: Array
    rotations: Array
    scales: Array

    def row(self, index: int) -> Transform:
        return Transform(self.translations[index], self.rotations[index], self.scales[index])

    def matrices(self) -> Array:
        """libGDX never normalises a quaternion. One that is only rounded is normalised, to avoid a trace of shear."""
        nearly_unit = np.abs(transforms.lengths(self.rotations) - 1) < ROUNDING_ERROR
        rotations = np.where(nearly_unit[:, None], transforms.normalized(self.rotations), self.rotations)
        return transforms.compose(self.translations, rotations, self.scales)


def read_transforms(entries: list[Member], *, strict: bool) -> Transforms:
    """The transform of each entry. If `strict`, a vector of the wrong length is an error."""
    return Transforms(
        translations=vectors(entries, "translation", DEFAULTS["translation"], strict=strict),
        rotations=vectors(entries, "rotation", DEFAULTS["rotation"], strict=strict),
        scales=vectors(entries, "scale", DEFAULTS["scale"], strict=strict),
    )


def transform_members(matrices: Array) -> list[dict[str, Vector]]:
    """The three members that stand for each matrix."""
    translations, rotations, scales = (values.astype(np.float32).tolist() for values in transforms.decompose(matrices))
    return [
        {"translation": tuple(translation), "rotation": tuple(rotation), "scale": tuple(scale)}
        for translation, rotation, scale in zip(translations, rotations, scales, strict=True)
    ]
