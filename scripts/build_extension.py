"""Build the zip that Blender installs, in dist/ or in the folder given. Needs only Python 3.9."""

import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "io_scene_formats"
MANIFEST = ROOT / "blender_manifest.toml"


def build(folder: Path) -> Path:
    """An extension has its manifest beside its `__init__.py`. The same sources give the same bytes."""
    files = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    files |= {path.name: path for path in (MANIFEST, ROOT / "LICENSE")}
    # tomllib would need Python 3.11.
    values = dict(re.findall(r'^(\w+) = "(.*)"', MANIFEST.read_text("utf-8"), re.MULTILINE))
    target = folder / f"{values['id']}-{values['version']}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name].read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
