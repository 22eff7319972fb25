"""Reading the keys of node tracks, in both layouts.

The combined layout has one list, `keyframes`, whose keys hold any of the three channels. The split layout has a list
for each channel.
"""

import numpy as np

from ....model.types import Array
from .decode_keyframe_tables import KeyframeTable, keys_in_tables
from .json_value import ARRAY_TYPES, JsonValue, read_vectors
from .keys import CHANNEL_SIZES, Keys
from .transforms import Transform

SPLIT_LAYOUT_NAMES = {"translation": "translation", "rotation": "rotation", "scale": "scaling"}


def read_keys(tracks: list[JsonValue], node_transforms: list[Transform]) -> list[dict[str, Keys]]:
    """For each track, the keys of each channel. `node_transforms` has the default transform of each track's node."""
    keyframe_lists = [track.get("keyframes") for track in tracks]
    tables = {index: keyframes.value[0] for index, keyframes in enumerate(keyframe_lists) if _is_one_table(keyframes)}
    keys_by_track = dict(zip(tables, keys_in_tables(list(tables.values())), strict=True))
    for index, keyframes in enumerate(keyframe_lists):
        if not keyframes.is_array:
            keys_by_track[index] = _split_keys(tracks[index], node_transforms[index])
        elif index not in tables:
            keys_by_track[index] = _combined_keys(keyframes)
    return [keys_by_track[index] for index in range(len(tracks))]


def _is_one_table(keyframes: JsonValue) -> bool:
    items = keyframes.value
    return isinstance(items, list) and len(items) == 1 and isinstance(items[0], KeyframeTable)


def _split_keys(track: JsonValue, node_transform: Transform) -> dict[str, Keys]:
    """The keys of the split layout. A key without a value takes the node's default value."""
    channels = {}
    for channel, default in zip(CHANNEL_SIZES, node_transform, strict=True):
        keys = track.get(SPLIT_LAYOUT_NAMES[channel]).items()
        channels[channel] = Keys(_keytimes(keys), read_vectors(keys, "value", tuple(default), strict=False))
    return channels


def _combined_keys(keyframes: JsonValue) -> dict[str, Keys]:
    items = keyframes.items()
    return {channel: _keys_in_objects(items, channel) for channel in CHANNEL_SIZES}


def _keys_in_objects(keyframes: list[JsonValue], channel: str) -> Keys:
    size = CHANNEL_SIZES[channel]
    keys = []
    for keyframe in keyframes:
        value = keyframe.members().get(channel)
        if isinstance(value, ARRAY_TYPES) and len(value) == size:  # libGDX skips a value of the wrong length
            keys.append(keyframe)
    return Keys(_keytimes(keys), read_vectors(keys, channel, (0,) * size))


def _keytimes(keys: list[JsonValue]) -> Array:
    times = []
    for key in keys:
        time = key.members().get("keytime")
        if type(time) is not float:  # floats, the usual case, need no lenient conversion
            time = key.get("keytime").number()
        times.append(time)
    return np.array(times, float)
