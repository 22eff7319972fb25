"""Which other files in a folder name a side file.

The ledger knows nothing of a model that was copied, renamed or made by another program, so the files themselves are
searched for the name. That may find too much, which only makes an export take another name.
"""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

from .names import Listings

REFERRING_EXTENSIONS = (
    *(".dgl3", ".dgl2", ".dgl", ".mat", ".g3db", ".g3dj", ".a3d"),
    *(".blend", ".glb", ".gltf", ".fbx", ".obj", ".mtl", ".dae", ".usd", ".usda", ".usdc"),
)
LONGEST_NAME = 400  # bytes, as a URL spells it
MOST_INFLATED = 2**28
ZLIB_OR_GZIP = 47
PACKET_HEADERS = (2, 4)  # the lengths that may stand before an A3D file's packed data


def files_naming(name: str, folder: Path, listings: Listings, *, ignored: set[Path]) -> Iterator[Path]:
    """The models and material files in `folder` whose content has `name`, in any letter case."""
    extension = os.path.splitext(name)[1].encode("utf-8", "replace").lower()
    spellings = _spellings(name)
    ignored_names = {path.name for path in ignored if path.parent == folder}
    prefix = os.path.join(folder, "")  # plain text is several times quicker than a Path for each of thousands
    for neighbour in listings.names(folder):
        if not neighbour.lower().endswith(REFERRING_EXTENSIONS) or neighbour in ignored_names:
            continue
        version = _version(prefix + neighbour)
        if version is None:
            continue
        try:
            stretches = _stretches_before(extension, prefix + neighbour, version)
        except OSError:  # what cannot be read might name anything
            yield folder / neighbour
            continue
        if stretches and any(stretch.endswith(spellings) for stretch in stretches):
            yield folder / neighbour


def _version(path: str) -> tuple[int, ...] | None:
    """Changes with the file. None for anything but a regular file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _spellings(name: str) -> tuple[bytes, ...]:
    """As plain text, in a URL, and in JSON. Only ASCII letters are folded in a file's bytes."""
    forms = set()
    for text in (name, name.lower()):
        forms.add(text.encode("utf-8", "replace"))
        forms.add(text.encode("cp1252", "replace"))
        forms.add(quote(text, errors="replace").encode())
        forms.add("".join(letter if letter.isascii() else f"\\u{ord(letter):04x}" for letter in text).encode())
    return tuple(form.lower() for form in forms)


@lru_cache(maxsize=2**14)
def _stretches_before(extension: bytes, path: str, version: tuple[int, ...]) -> frozenset[bytes]:
    """Each stretch of the file that ends in the extension. With `version`, a batch reads each neighbour only once."""
    data = _unpacked(Path(path)).lower()
    stretches = set()
    start = data.find(extension) if extension else -1
    while start >= 0:
        end = start + len(extension)
        stretches.add(data[max(end - LONGEST_NAME, 0) : end])
        start = data.find(extension, end)
    return frozenset(stretches)


def _unpacked(path: Path) -> bytes:
    data = path.read_bytes()
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace").encode("utf-8", "replace")
    if path.suffix.lower() == ".a3d":
        for header in PACKET_HEADERS:
            with suppress(zlib.error):
                return data + zlib.decompressobj(ZLIB_OR_GZIP).decompress(data[header:], MOST_INFLATED)
    return data
