"""Sampling properties that are no transforms, such as a material's colour, by playing the takes in Blender."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

from .....model.types import Array
from ....animation.player import TakePlayer
from ....animation.properties import AnimatedProperty, AnimatedValue
from ....animation.takes import DataPath, Take

K = TypeVar("K", bound=Hashable)
Reader = Callable[[], AnimatedValue]
PropertySamples = dict[DataPath, list[AnimatedValue]]  # with a value for each of a take's sample frames


def readers_for(data_paths: Iterable[DataPath]) -> dict[DataPath, Reader]:
    readers: dict[DataPath, Reader] = {}
    for data_path in data_paths:
        with suppress(ValueError):  # such as a driver of a node that was deleted
            readers[data_path] = AnimatedProperty(*data_path).get
    return readers


def readers_by_take(readers: dict[DataPath, Reader], player: TakePlayer) -> dict[Take, dict[DataPath, Reader]]:
    """For each take, the readers of the properties that it may change."""
    takes = player.takes if readers else []
    return {take: {path: readers[path] for path in player.changed_paths(take) if path in readers} for take in takes}


def sample_properties(
    readers: Mapping[Take, Mapping[K, Reader]], frames_of: Callable[[Take], Array], player: TakePlayer
) -> dict[Take, dict[K, list[AnimatedValue]]]:
    """What each reader gives at each frame of its take. A take without readers is not played, and is left out."""
    samples: dict[Take, dict[K, list[AnimatedValue]]] = {
        take: {key: [] for key in own_readers} for take, own_readers in readers.items() if own_readers
    }
    for take, _ in player.visit({take: frames_of(take) for take in samples}):
        for key, values in samples[take].items():
            values.append(readers[take][key]())
    return samples
