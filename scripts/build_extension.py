"""Build the zip that Blender installs, in dist/ or in the folder given. Needs only Python."""

import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def build(folder: Path) -> Path:
    """An extension has its manifest beside its `__init__.py`. The same sources give the same bytes."""
    manifest, package = ROOT / "blender_manifest.toml", ROOT / "io_scene_formats"
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    files |= {path.name: path for path in (manifest, ROOT / "LICENSE")}
    target = folder / "{id}-{version}.zip".format(**tomllib.loads(manifest.read_text("utf-8")))
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name].read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
