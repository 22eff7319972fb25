"""Virtual environments with Blender's `bpy` wheel or the lint tools, made on first use. Needs only Python 3.9.

    python3 -m scripts.environment bpy-4.2     # prints the path of that environment's Python

They take about 1 GB each and are kept in the user's cache folder, or in SCENE_FORMATS_CACHE.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
CACHE = Path(os.environ.get("SCENE_FORMATS_CACHE") or USER_CACHE / "io_scene_formats")
OUR_PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# The Pythons that each environment can have. A wheel is built for one.
PYTHONS = {
    "bpy-4.2": ("3.11",),
    "bpy-4.5": ("3.11",),
    "bpy-5.2": ("3.13",),
    "bpy-newest": ("3.13",),
    "plain": OUR_PYTHONS,
    "lint": OUR_PYTHONS,
}


class SetupError(Exception):
    """An environment cannot be made on this machine. The text says what is needed."""


def find_python(versions: tuple[str, ...]) -> str | None:
    """An interpreter of one of these versions, preferably the running one."""
    for command in _interpreters(versions):
        try:
            question = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
            answer = subprocess.run([*command, "-c", question], capture_output=True, text=True, check=False).stdout
        except OSError:
            continue
        version, _, executable = answer.strip().partition(" ")
        if version in versions:
            return executable
    return None


def _interpreters(versions: tuple[str, ...]) -> Iterator[list[str]]:
    yield [sys.executable]
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv", "versions")
    for version in versions:
        yield [f"python{version}"]
        if shutil.which("py"):  # Windows's launcher
            yield ["py", f"-{version}"]
        for python in sorted(pyenv.glob(f"{version}.*/bin/python")):
            yield [str(python)]


def requirements(name: str) -> list[str]:
    """From pyproject.toml, which is read as text because tomllib needs Python 3.11."""
    text = (ROOT / "pyproject.toml").read_text("utf-8")

    def listed(key: str) -> list[str]:
        match = re.search(rf"^{key} = \[(.*)\]$", text, re.MULTILINE)
        assert match, f"{key} must stand on one line in pyproject.toml"
        return re.findall(r'"([^"]+)"', match[1])

    wanted = listed("dependencies") + listed("test")
    if name == "lint":
        wanted += listed("dev")[1:]
    elif name == "bpy-newest":
        wanted.append("bpy")
    elif name.startswith("bpy"):
        wanted.append(name.replace("-", "==") + ".*")
    return wanted


def python_of(name: str) -> str:
    """The Python of a key of PYTHONS. Raises SetupError."""
    folder = CACHE / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    receipt = folder / "installed.txt"
    wanted = requirements(name)
    if python.exists() and receipt.exists() and receipt.read_text() == "\n".join(wanted):
        return str(python)
    base = find_python(PYTHONS[name])
    if base is None:
        raise SetupError(f"{name} needs Python {' or '.join(PYTHONS[name])}")
    print(f"Setting up {folder}, which takes a minute or two", file=sys.stderr)
    if subprocess.run([base, "-m", "venv", folder], stdout=sys.stderr, check=False).returncode:
        raise SetupError(f"{base} cannot make a virtual environment; on Debian and Ubuntu install python3-venv")
    if subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], stdout=sys.stderr, check=False).returncode:
        raise SetupError(f"pip could not install {name} on this machine")
    receipt.write_text("\n".join(wanted))
    return str(python)


def python_with_bpy() -> str | None:
    """None, after saying why, if no wheel fits this machine's Pythons."""
    names = ("bpy-newest", "bpy-4.5") if sys.version_info >= (3, 13) else ("bpy-4.5", "bpy-newest")
    reasons = []
    for name in names:
        try:
            return python_of(name)
        except SetupError as error:
            reasons.append(str(error))
    print(f"Blender's Python module is not available: {'; '.join(reasons)}.", file=sys.stderr)
    return None


def run(*command: str) -> int:
    """Run a command on this checkout, and return its exit code."""
    return subprocess.run(command, cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    try:
        print(python_of(sys.argv[1] if len(sys.argv) > 1 else "bpy-4.5"))
    except SetupError as error:
        sys.exit(str(error))
