"""Build all that a release offers for download, in dist/ or in the folder given. Needs Python 3.11 and pip.

That is the zip for Blender, the wheel for pip, and index.json, with which the folder is a static extension repository.
"""

import argparse
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from .build_extension import MANIFEST, PACKAGE, ROOT
from .build_extension import build as build_zip

WHEEL_SOURCES = ("pyproject.toml", "README.md", "LICENSE")  # beside the package


def read_manifest() -> dict[str, object]:
    return tomllib.loads(MANIFEST.read_text("utf-8"))


def copy_wheel_sources(project: Path) -> None:
    shutil.copytree(PACKAGE, project / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in WHEEL_SOURCES:
        shutil.copy(ROOT / name, project)


def build_wheel(folder: Path) -> Path:
    """From a copy, since setuptools would add whatever an earlier build has left in the checkout."""
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        copy_wheel_sources(project)
        command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", "wheels", "."]
        if subprocess.run(command, cwd=project, stdout=sys.stderr, check=False).returncode:
            sys.exit("pip could not build the wheel")
        (wheel,) = (project / "wheels").iterdir()
        folder.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(wheel, folder))


def write_index(archive: Path) -> Path:
    """The zip's address is relative, so the two files can be served from anywhere, side by side."""
    content = archive.read_bytes()
    download = {
        "archive_url": f"./{archive.name}",
        "archive_size": len(content),
        "archive_hash": f"sha256:{hashlib.sha256(content).hexdigest()}",
    }
    listing = {"version": "v1", "blocklist": [], "data": [read_manifest() | download]}
    index = archive.with_name("index.json")
    index.write_text(json.dumps(listing, indent=2) + "\n", "utf-8")
    return index


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    parser.add_argument("--tag", help="refuse to build unless this is v and the version, such as v1.2.3")
    chosen = parser.parse_args(arguments)
    version = read_manifest()["version"]
    if chosen.tag not in (None, f"v{version}"):
        sys.exit(f"The tag is {chosen.tag}, but the version is {version}")
    archive = build_zip(chosen.folder)
    print(archive, write_index(archive), build_wheel(chosen.folder), sep="\n")


if __name__ == "__main__":
    main()
