"""Digests of files. Those of text ignore line ends, which version control changes."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

Chunks = Iterable[bytes | memoryview]

TEXT_FILE_NAME = re.compile(r"\.(mat|g3dj|xeg|obj|mtl|gltf|usda)(\.bak\d*)?$", re.IGNORECASE)
DIGEST_LENGTH = 32  # hexadecimal digits of SHA-256
BLOCK_SIZE = 2**20


def content_digest(file_name: str, content: Chunks) -> str:
    is_text = TEXT_FILE_NAME.search(file_name)
    digest = hashlib.sha256()
    for chunk in content:
        digest.update(bytes(chunk).replace(b"\r", b"") if is_text else chunk)
    return digest.hexdigest()[:DIGEST_LENGTH]


def string_digest(text: str) -> str:
    return content_digest("", [text.encode("utf-8", "surrogatepass")])


def file_digest(path: Path) -> str:
    """Empty for anything but a regular file that can be read."""
    try:
        return content_digest(path.name, read_blocks(path)) if os.path.isfile(path) else ""
    except OSError:
        return ""


def read_blocks(path: Path, *, start: int = 0, size: int = BLOCK_SIZE) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(size):
            yield block
