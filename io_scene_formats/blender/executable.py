"""Finding an installed Blender. This module needs neither bpy nor numpy, and runs on Python 3.9."""

from __future__ import annotations

import glob
import os
import re
import shutil
import sys

MIN_VERSION = (4, 2)
FLATPAK = "org.blender.Blender"
# Patterns for where installers, Steam and package managers put Blender. The Microsoft Store's is left out, as it can
# only be started through a launcher that does not pass pipes on.
WINDOWS_PLACES = ("Steam/steamapps/common/Blender/blender.exe", "Blender Foundation/Blender*/blender.exe")
WINDOWS_ROOTS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
MACOS_PLACES = (
    "/Applications/Blender*.app/Contents/MacOS/Blender",
    "~/Applications/Blender*.app/Contents/MacOS/Blender",
    "~/Library/Application Support/Steam/steamapps/common/Blender/Blender.app/Contents/MacOS/Blender",
)
LINUX_PLACES = (
    "/snap/bin/blender",
    "/opt/blender*/blender",
    "~/blender*/blender",
    "~/.steam/steam/steamapps/common/Blender/blender",
    f"~/.local/share/flatpak/exports/bin/{FLATPAK}",
    f"/var/lib/flatpak/exports/bin/{FLATPAK}",
)


def find_blender() -> str | None:
    """The executable on PATH, or else the newest in the system's usual places."""
    on_path = shutil.which("blender")
    if on_path:
        return on_path
    installed = [path for pattern in _patterns(sys.platform) for path in sorted(glob.glob(pattern))]
    return max(filter(os.path.isfile, installed), key=_version, default=None)


def running_blender() -> str:
    """The executable of the Blender that this runs in. Empty outside Blender, and for the bpy module."""
    if "bpy" not in sys.modules:
        return ""
    import bpy

    return bpy.app.binary_path


def _patterns(platform: str) -> list[str]:
    if platform == "win32":
        roots = [glob.escape(os.environ[name]) for name in WINDOWS_ROOTS if name in os.environ]
        return [os.path.join(root, place) for place in WINDOWS_PLACES for root in roots]
    home = glob.escape(os.path.expanduser("~"))
    return [place.replace("~", home) for place in (MACOS_PLACES if platform == "darwin" else LINUX_PLACES)]


def _version(path: str) -> tuple[float, float]:
    """The version in the path. One without may be of any age, so it ranks below all that are known to work."""
    match = re.search(r"blender[ _-]?(\d+)\.(\d+)", path, re.IGNORECASE)
    return (int(match[1]), int(match[2])) if match else (MIN_VERSION[0], MIN_VERSION[1] - 0.5)
