"""The checker's rules for the clips of version 0.1."""

import numpy as np

from ....geometry.steps.repair import all_in_range
from ....model.messages import Report
from ....model.scene import Scene
from ...checks import check_rotations
from ..codec.json_value import JsonValue
from ..codec.keys import Keys
from ..codec.tracks import SPLIT_LAYOUT_NAMES, read_keys
from ..codec.transforms import Transform
from ..engine import clips

KEYTIME_TOLERANCE = 0.01  # milliseconds
IDENTITY_TRANSFORM = Transform(translation=np.zeros(3), rotation=np.array([0.0, 0, 0, 1]), scale=np.ones(3))


def check_clips(animations: list[JsonValue], node_ids: set[str], scene: Scene, problems: Report) -> None:
    for animation in animations:
        _check_clip(animation, node_ids, problems)
    for node in clips.turned_inside_out(scene):
        if node.mesh and not clips.has_both_windings(node.mesh):
            problems.warn("A clip mirrors a mesh, which then shows inside out", node, remedy="Add reversed triangles")
    for clip, _ in clips.ineffective_tracks(scene):
        problems.warn(
            "A track on the node of a skinned part moves nothing", clip.name, remedy="Move its root bone instead"
        )


def _check_clip(animation: JsonValue, node_ids: set[str], problems: Report) -> None:
    name = animation.get("id").string()
    if animation.get("materials").items():
        problems.warn(
            "A clip has material tracks, which libGDX ignores", name, remedy="Animate the material in the game"
        )
    if animation.get("nodes").present and not animation.get("bones").present:
        problems.fail("A clip uses the 0.3 draft's names and is dropped", name, remedy="Use bones and boneId")
        return
    if animation.has("bones") and not animation.get("id").present:
        problems.fail("A clip has no ID", remedy="Give it one")

    entries = animation.get("bones").items()
    valid_entries = []
    for entry in entries:
        node_id = entry.get("boneId")
        if not node_id.present:
            problems.fail("A track has no boneId", name, remedy="Name its node so")
        elif node_id.string() not in node_ids:
            problems.warn(
                "A track names a node that does not exist, and moves nothing", name, remedy="Correct its boneId"
            )
        else:
            valid_entries.append(entry)
    all_keys = _checked_keys(valid_entries, name, problems)

    if not all_keys and entries:
        problems.fail("A clip has no keys for any node, so asking for it throws", name, remedy="Correct or remove it")
    elif not all_keys and name:  # a placeholder such as fbx-conv's "Default Take", which a game has no reason to play
        problems.warn("A clip has no tracks and is dropped", name, remedy="Remove it")
    end = max((keys.times.max() for keys in all_keys), default=0)
    for keys in all_keys:
        _check_key_times(keys, end, name, problems)


def _checked_keys(entries: list[JsonValue], name: str, problems: Report) -> list[Keys]:
    """Check the tracks' values, and return the keys of each channel that has any."""
    all_keys = []
    for track, channels in zip(entries, read_keys(entries, [IDENTITY_TRANSFORM] * len(entries)), strict=True):
        if not all(all_in_range(keys.values) for keys in channels.values()):
            problems.warn("Keys hold NaN or infinite values", name, remedy="Repair them")
        check_rotations(channels["rotation"].values, name, problems)
        if _mixes_empty_and_full_lists(track):
            problems.fail("A track has an empty key list beside a full one, which crashes", name, remedy="Leave it out")
        all_keys += [keys for keys in channels.values() if len(keys.times)]
    return all_keys


def _mixes_empty_and_full_lists(track: JsonValue) -> bool:
    """Whether a track in the split layout has a list with keys and one without."""
    if track.get("keyframes").is_array:
        return False
    members = [track.get(name) for name in SPLIT_LAYOUT_NAMES.values()]
    key_lists = [member.items() for member in members if member.is_array]
    return any(key_lists) and not all(key_lists)


def _check_key_times(keys: Keys, clip_end: float, name: str, problems: Report) -> None:
    times = keys.times
    if len(times) < 2:
        return
    misses_an_end = times[0] > KEYTIME_TOLERANCE or times[-1] < clip_end - KEYTIME_TOLERANCE
    if (np.diff(times) <= 0).any():
        problems.warn("Key times do not rise", name, remedy="Sort the keys and remove repeats")
    elif misses_an_end and np.ptp(keys.values, axis=0).any():  # a channel that never changes extrapolates to itself
        problems.warn("A channel starts late or ends early, and libGDX extrapolates", name, remedy="Key both ends")
