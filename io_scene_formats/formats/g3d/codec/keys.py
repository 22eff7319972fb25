"""The channels and the time unit of animation keys."""

from typing import NamedTuple

import numpy as np

from ....model.types import Array

CHANNEL_SIZES = {"translation": 3, "rotation": 4, "scale": 3}
MILLISECONDS_PER_SECOND = 1000


class Keys(NamedTuple):
    """The keys of one channel of a track, in the file's order."""

    times: Array  # milliseconds
    values: Array


def to_keytimes(seconds: Array) -> Array:
    return np.round(seconds * MILLISECONDS_PER_SECOND, 3).astype(np.float32)
