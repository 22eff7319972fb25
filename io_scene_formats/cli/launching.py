"""The commands that start a worker process, with Blender or without.

A worker finds this package by the means that Python and Blender offer, since an extension may not change the module
search itself.
"""

import importlib.util
import os
import shutil
import site
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..blender.executable import FLATPAK, find_blender, running_blender
from ..model.messages import FormatError
from .arguments import UsageError

PACKAGE = Path(__file__).parent.parent
NO_BLENDER = (
    "this needs Blender 4.2 or later. Get it from blender.org, and name it with --blender if it is not found; "
    "or, on Python 3.11 or 3.13, install its module with `pip install bpy`"
)
REPOSITORY = "system"  # Blender's repository for preinstalled extensions, which factory settings have too
EXTENSION = "scene_formats_worker"
BLENDER_FLAGS = ("--background", "--factory-startup", "--python-exit-code", "1")
START_IN_BLENDER = (
    "import bpy, sys; "
    "bpy.app.version >= (4, 2) or sys.exit('This Blender is too old; 4.2 or later is needed'); "
    f"from bl_ext.{REPOSITORY}.{EXTENSION}.cli import worker; "
    "worker.serve()"
)


@dataclass(frozen=True)
class WorkerCommand:
    words: tuple[str, ...]
    environment: dict[str, str] = field(default_factory=dict, compare=False)  # added to this process's


def python_command() -> WorkerCommand:
    words = (sys.executable, "-P", "-m", f"{PACKAGE.name}.cli.worker")
    folder = str(PACKAGE.parent)
    if folder in site.getsitepackages():  # on PYTHONPATH, its packages would hide those of the standard library
        return WorkerCommand(words)
    folders = filter(None, (folder, os.environ.get("PYTHONPATH")))
    return WorkerCommand(words, {"PYTHONPATH": os.pathsep.join(folders)})


def temporary_parent(named: str | None) -> Path | None:
    """Where the workers' temporary folder must be, if not in the system's: a Flatpak has a /tmp of its own."""
    executable = shutil.which(named) if named else find_blender()
    if not executable or FLATPAK not in Path(executable).resolve().parts:
        return None
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    return cache if cache.is_dir() and os.access(cache, os.W_OK) else None


def blender_command(named: str | None, temporary_folder: Path) -> WorkerCommand | None:
    """Starts a worker in the named executable, the running one, the bpy module, or an installed Blender."""
    executable = shutil.which(named) if named else running_blender()
    if named and not executable:
        raise UsageError(f"--blender: {named} is not an executable")
    if not executable and ("bpy" in sys.modules or importlib.util.find_spec("bpy")):
        return python_command()
    executable = executable or find_blender()
    if not executable:
        return None
    # A Blender in a sandbox sees the temporary folder, but may not see where this package is installed.
    extensions = temporary_folder / "extensions"
    try:
        shutil.copytree(PACKAGE, extensions / REPOSITORY / EXTENSION)
    except OSError:
        cause = "the add-on cannot be copied here for Blender; make room or set TMPDIR to another folder"
        raise FormatError(temporary_folder.parent, cause) from None
    words = (executable, *BLENDER_FLAGS, "--python-expr", START_IN_BLENDER)
    return WorkerCommand(words, {"BLENDER_SYSTEM_EXTENSIONS": str(extensions)})
