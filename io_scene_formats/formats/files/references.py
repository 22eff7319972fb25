"""Finding the files in a folder that refer to a side file.

A model that was copied, renamed or made by another program has no record, so the files themselves are searched for the
name. That may find too much, which only makes an export take another name.
"""

import os
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

from .digests import read_blocks
from .names import Listings, file_version

REFERRING_EXTENSIONS = (
    *(".dgl3", ".dgl2", ".dgl", ".mat", ".g3db", ".g3dj", ".a3d"),
    *(".blend", ".glb", ".gltf", ".fbx", ".obj", ".mtl", ".dae", ".usd", ".usda", ".usdc"),
)
ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be")
MAX_NAME_BYTES = 400  # as a URL spells it
MAX_INFLATED_BYTES = 2**28
PACKED_BLOCK_SIZE = 2**12  # it inflates to about 4 MB at most
ZLIB_OR_GZIP = 47
PACKET_HEADERS = (2, 4)  # the lengths that may stand before an A3D file's packed data
UNREADABLE = b""  # stands for the names in a file that cannot be read, which might be any


class References:
    """An index of the file names that occur in models and material files, apart from the `ignored` ones."""

    def __init__(self, listings: Listings, *, ignored: set[Path]) -> None:
        self._listings = listings
        self._ignored = {str(path) for path in ignored}
        self._indexes: dict[tuple[Path, str], list[tuple[bytes, str]]] = {}

    def files_naming(self, name: str, folder: Path) -> Iterator[Path]:
        """The files in `folder` that contain `name`, in any letter case."""
        index = self._index(folder, os.path.splitext(name)[1].lower())
        for spelling in (UNREADABLE, *_spellings(name)):
            key = spelling[::-1]
            for row in range(bisect_left(index, (key, "")), len(index)):
                text, file = index[row]
                if not text.startswith(key) or (text and spelling == UNREADABLE):
                    break
                yield Path(file)

    def _index(self, folder: Path, extension: str) -> list[tuple[bytes, str]]:
        """Each text that ends in the extension, with its file; reversed and sorted, for a binary search by name."""
        if (folder, extension) not in self._indexes:
            prefix = os.path.join(folder, "")
            names = self._listings.names(folder)
            files = {prefix + name for name in names if name.lower().endswith(REFERRING_EXTENSIONS)}
            rows = []
            for file in files - self._ignored:
                if version := file_version(file):
                    rows += [(text[::-1], file) for text in _texts_ending_in(extension, file, version)]
            self._indexes[folder, extension] = sorted(rows)
        return self._indexes[folder, extension]


def _spellings(name: str) -> set[bytes]:
    """The name in each encoding, in a URL, and in JSON."""
    forms: set[bytes] = set()
    for text in (name, name.lower()):
        forms.update(text.encode(encoding, "replace") for encoding in ENCODINGS)
        forms.add(quote(text, errors="replace").encode())
        forms.add("".join(letter if letter.isascii() else f"\\u{ord(letter):04x}" for letter in text).encode())
    return set(map(_normalized, forms))


def _normalized(data: bytes) -> bytes:
    """With ASCII letters in lower case, and without the zero bytes that UTF-16 and UTF-32 put between them."""
    return data.translate(None, b"\0").lower()


@lru_cache(maxsize=2**14)
def _texts_ending_in(extension: str, file: str, version: tuple[int, ...]) -> set[bytes]:
    """The bytes up to each occurrence of the extension. Cached by `version`, so that a batch reads a file only once."""
    ending = extension.encode("utf-8", "replace")
    texts = set()
    overlap = b""
    try:
        for block in _searchable_blocks(Path(file)) if ending else ():
            data = overlap + _normalized(block)
            end = max(len(overlap) - len(ending) + 1, 0)
            while (start := data.find(ending, end)) >= 0:
                end = start + len(ending)
                texts.add(data[max(end - MAX_NAME_BYTES, 0) : end])
            overlap = data[-MAX_NAME_BYTES:]
    except OSError:
        return {UNREADABLE}
    return texts


def _searchable_blocks(path: Path) -> Iterator[bytes]:
    yield from read_blocks(path)
    for header in PACKET_HEADERS if path.suffix.lower() == ".a3d" else ():
        inflater = zlib.decompressobj(ZLIB_OR_GZIP)
        size = 0
        with suppress(zlib.error):
            for packed in read_blocks(path, start=header, size=PACKED_BLOCK_SIZE):
                block = inflater.decompress(packed)
                yield block
                size += len(block)
                if inflater.eof or size > MAX_INFLATED_BYTES:
                    return
