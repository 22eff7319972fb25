"""Version 1's records, restated as those of version 2."""

import numpy as np

from . import schema
from .schema import Record


def _text(value: str | None) -> str:
    """Real files count a trailing NUL in every string."""
    return (value or "").rstrip("\0")


def as_version_2(old: Record) -> Record:
    root: Record = {
        "images": [{"id": image["id"], "url": _text(image["url"])} for image in old["images"] or ()],
        "maps": old["maps"],
        "materials": old["materials"],
        **{name: [] for name in ("indexBuffers", "vertexBuffers", "meshes", "objects")},
    }
    buffers: dict[int, list[int]] = {}
    for geometry in old["geometries"] or ():
        root["indexBuffers"].append({"id": geometry["id"], "data": (geometry["indexBuffer"] or {}).get("data") or b""})
        buffers[geometry["id"]] = []
        for buffer in geometry["vertexBuffers"] or ():
            number, codes = len(root["vertexBuffers"]), () if buffer["attributes"] is None else buffer["attributes"]
            attributes = [schema.V1_ATTRIBUTES.get(code, -int(code)) for code in codes]
            root["vertexBuffers"].append(
                {**buffer, "id": number, "attributes": attributes, "data": buffer["data"] or b""}
            )
            buffers[geometry["id"]].append(number)
    for entry in old["objects"] or ():
        node = {
            **entry,
            "name": _text(entry["name"]),
            "transform": (entry["transformation"] or {}).get("matrix"),
            "visible": entry["visible"] is not False,
            "indexBufferId": entry["geometryId"],
            "vertexBuffers": np.array(buffers.get(entry["geometryId"], []), int),
        }
        root["meshes" if entry["surfaces"] else "objects"].append(node)
    return root
