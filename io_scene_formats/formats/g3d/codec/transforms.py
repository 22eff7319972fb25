"""Nodes, bones and keyframes all store a transform as a translation, a rotation and a scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....model.types import Array
from .json_value import JsonValue, Vector, read_vectors

# The value of each member where the file leaves it out.
DEFAULT_TRANSFORM: dict[str, Vector] = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
UNIT_TOLERANCE = 0.01  # a quaternion whose length is this close to 1 counts as a rounded unit quaternion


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
        """The matrices as libGDX makes them, except that rounded unit quaternions are normalised, to avoid shear."""
        nearly_unit = np.abs(transforms.lengths(self.rotations) - 1) < UNIT_TOLERANCE
        rotations = np.where(nearly_unit[:, None], transforms.normalized(self.rotations), self.rotations)
        return transforms.compose(self.translations, rotations, self.scales)


def read_transforms(entries: list[JsonValue], *, strict: bool) -> Transforms:
    """The transform of each entry. If `strict`, a vector of the wrong length is an error."""
    return Transforms(
        translations=read_vectors(entries, "translation", DEFAULT_TRANSFORM["translation"], strict=strict),
        rotations=read_vectors(entries, "rotation", DEFAULT_TRANSFORM["rotation"], strict=strict),
        scales=read_vectors(entries, "scale", DEFAULT_TRANSFORM["scale"], strict=strict),
    )


def transform_members(matrices: Array) -> list[dict[str, Vector]]:
    """The members `translation`, `rotation` and `scale` for each matrix."""
    translations, rotations, scales = (values.astype(np.float32).tolist() for values in transforms.decompose(matrices))
    return [
        {"translation": tuple(translation), "rotation": tuple(rotation), "scale": tuple(scale)}
        for translation, rotation, scale in zip(translations, rotations, scales, strict=True)
    ]
