"""Reading the one ledger that release 1.1 kept for a whole folder. Each line has a kind, a name, a tab and JSON."""

import json
from collections.abc import Iterator
from contextlib import suppress

from .digests import string_digest

LEDGER_NAME = ".scene_formats"
LEDGER_HEADER = "# scene-formats ledger 1:"
BAD_LINE = (ValueError, TypeError, KeyError, AttributeError, RecursionError)


def ledger_entries(lines: list[str]) -> Iterator[dict[str, object]]:
    """The ledger as the fields of record entries: one for each model, and one for each use of a side file."""
    for line in lines:
        key, _, value = line.partition("\t")
        with suppress(*BAD_LINE):
            fields = json.loads(value)
            if key.startswith("model "):
                entry = {name: fields[name] for name in ("digest", "side_files", "backup") if name in fields}
                if "source" in fields:  # no conversion has these settings, so none counts as up to date
                    entry |= {"source": string_digest(fields["source"]), "settings": "1.1"}
                yield {"model": json.loads(key.removeprefix("model ")), **entry}
            else:
                digests = {json.loads(key.removeprefix("side file ")): fields["digest"]}
                yield from ({"model": model, "side_files": digests, "written": digests} for model in fields["models"])
