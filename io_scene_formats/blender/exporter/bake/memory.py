"""Refusing a bake that does not fit in memory, before the system ends Blender for it."""

from __future__ import annotations

import math
import os
import re
from contextlib import suppress
from pathlib import Path

BYTES_PER_TEXEL = 80  # at the peak of a bake, with room to spare
MEMORY_INFO = Path("/proc/meminfo")
CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
GIGABYTE = 2**30


def require_memory(texels: int, *, option: str) -> None:
    """Raise MemoryError if an image of this size cannot be baked. `option` names the setting that makes it smaller."""
    needed = texels * BYTES_PER_TEXEL
    available = available_memory()
    if needed > available:
        amounts = f"it needs {needed / GIGABYTE:.1f} GB of memory, and {available / GIGABYTE:.1f} GB are free"
        raise MemoryError(f"{amounts}. Lower {option}")


def available_memory() -> float:
    """In bytes, as far as the system tells. Windows does not, but it refuses an allocation that does not fit."""
    limits = [math.inf]
    try:
        kilobytes = re.findall(r"(?:MemAvailable|SwapFree):\s*(\d+)", MEMORY_INFO.read_text())
        limits.append(sum(map(int, kilobytes)) * 1024 or math.inf)
    except OSError:
        with suppress(AttributeError, ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # without a limit it says "max"
            limits.append(int(path.read_text()))
    return min(limits)
