"""The commands that start a worker process, with Blender or without."""

import importlib.util
import shutil
import sys
from pathlib import Path

from ..blender.executable import find_blender
from .arguments import UsageError

PACKAGE = Path(__file__).parent.parent
START = Path("cli", "worker_start.py")
PYTHON = [sys.executable, "-P", str(PACKAGE / START)]
NO_BLENDER = (
    "this needs Blender 4.2 or later. Get it from blender.org, and name it with --blender if it is not found; "
    "or, on Python 3.11 or 3.13, install its module with `pip install bpy`"
)


def running_blender() -> str:
    """The executable, if this runs inside one. The bpy module has none."""
    return str(sys.modules["bpy"].app.binary_path) if "bpy" in sys.modules else ""


def blender_command(named: str | None, scratch: Path) -> list[str] | None:
    """A worker that has Blender: the named executable, the running one, the module, or an installed one."""
    executable = shutil.which(named) if named else running_blender()
    if named and not executable:
        raise UsageError(f"--blender: {named} is not an executable")
    if not executable and ("bpy" in sys.modules or importlib.util.find_spec("bpy")):
        return PYTHON
    executable = executable or find_blender()
    if not executable:
        return None
    # A Blender in a sandbox sees the temporary folder, but may not see where this package is installed.
    copy = shutil.copytree(PACKAGE, scratch / "package")
    return [executable, "--background", "--factory-startup", "--python-exit-code", "1", "--python", str(copy / START)]
