"""The order in which Blender makes many objects fastest.

Blender keeps objects sorted by name. It looks for a new one's place in chunks from the end of the list, and then name
by name from the start of the right chunk. So it is several times quicker where the objects after the new name just
fail to fill their last chunk. This holds from 4.2 to 5.2, and only the speed depends on it.
"""

from bisect import bisect
from collections import deque
from collections.abc import Iterable

CHUNK = 512  # objects
WANTED_IN_LAST_CHUNK = 500  # a little short, since Blender may cut a name or number it


def fastest_order(names: dict[int, str], present_names: Iterable[str]) -> list[int]:
    """The keys of `names`. Taken names come last and in the given order, so the numbers that they get displace none."""
    # Few names go in falling order, where `a.001` precedes `a`. So a small import need not read all of Blender's.
    taken = set(present_names) if len(names) > WANTED_IN_LAST_CHUNK else set()
    present = sorted(name.lower() for name in taken)
    key_of_name = {}
    repeats = []
    for key, name in names.items():
        if name in taken or name in key_of_name:
            repeats.append(key)
        else:
            key_of_name[name] = key

    waiting = deque(sorted(key_of_name, key=str.lower))
    order = []
    taken_from_end = 0
    while waiting:
        later_count = taken_from_end + len(present) - bisect(present, waiting[0].lower())
        if later_count % CHUNK < WANTED_IN_LAST_CHUNK:
            name = waiting.pop()
            taken_from_end += 1
        else:
            name = waiting.popleft()
        order.append(key_of_name[name])
    return order + repeats
