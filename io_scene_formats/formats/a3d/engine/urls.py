"""The engine requests an image's path as a URL."""

import re
from urllib.parse import quote

from ...files.names import URL

# TexturesLoader takes a URL with this anywhere in it for a compressed texture.
MISPLACED_ATF = re.compile(r"\.(?=atf(?!$))", re.IGNORECASE)
PATH_END = re.compile("[#?]")


def as_url(path: str) -> str:
    """The path percent-encoded if a plain request would not find the file, and otherwise as it is."""
    is_safe = not (PATH_END.search(path) or MISPLACED_ATF.search(path) or "%" in path)
    if is_safe or URL.match(path):
        return path
    return MISPLACED_ATF.sub("%2E", quote(path, safe="/\\:", errors="replace"))
