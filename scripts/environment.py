"""Virtual environments with Blender's `bpy` wheel or the lint tools, made on first use. Needs only Python.

    python3 -m scripts.environment bpy-4.2     # prints the path of that environment's Python

They take about 1 GB each and are kept in the user's cache folder, or in SCENE_FORMATS_CACHE.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
CACHE = Path(
    os.environ.get("SCENE_FORMATS_CACHE")
    or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "io_scene_formats")
)
PYTHONS = {"bpy-4.2": "3.11", "bpy-4.5": "3.11", "bpy-5.2": "3.13"}  # each wheel is built for one Python
DEFAULT = "bpy-5.2" if sys.version_info >= (3, 13) else "bpy-4.5"


def find_python(version: str) -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv", "versions")
    for candidate in (sys.executable, shutil.which(f"python{version}"), *sorted(pyenv.glob(f"{version}.*/bin/python"))):
        answer = (
            candidate and subprocess.run([candidate, "--version"], capture_output=True, text=True, check=False).stdout
        )
        if answer and answer.startswith(f"Python {version}."):
            return str(candidate)
    sys.exit(f"This version of Blender's Python module needs Python {version}. Install that, and run this again.")


def python_of(name: str = DEFAULT) -> str:
    """The Python of "lint" or of a key of PYTHONS."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    own = extras["dev"][1:] if name == "lint" else [name.replace("-", "==") + ".*"]
    wanted, folder = [*own, *project["dependencies"], *extras["test"]], CACHE / name
    python, receipt = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), folder / "installed.txt"
    if not (python.exists() and receipt.exists() and receipt.read_text() == "\n".join(wanted)):
        print(f"Setting up {folder}, which takes a minute or two", file=sys.stderr)
        subprocess.run(
            [find_python(PYTHONS[name]) if name in PYTHONS else sys.executable, "-m", "venv", folder], check=True
        )
        subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True, stdout=sys.stderr)
        receipt.write_text("\n".join(wanted))
    return str(python)


def run(*arguments: str) -> int:
    """Run Python with bpy on this checkout, and return its exit code."""
    return subprocess.run([python_of(), *arguments], cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    print(python_of(*sys.argv[1:]))
