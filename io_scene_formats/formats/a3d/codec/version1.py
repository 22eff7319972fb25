"""Converts the records of version 1 to those of version 2."""

import numpy as np

from ....model.messages import Report
from . import schema
from .records import records_in
from .schema import Record

IDENTITY_UV_TRANSFORM = {"uOffset": 0, "uScale": 1, "vOffset": 0, "vScale": 1}


def has_uv_transform(old_map: Record) -> bool:
    """Whether a map shifts or scales its UVs, which the engine ignores."""
    return any(old_map.get(name) not in (None, identity) for name, identity in IDENTITY_UV_TRANSFORM.items())


def as_version_2(old_root: Record, report: Report) -> Record:
    for old_map in filter(has_uv_transform, records_in(old_root, "maps")):
        report.note("The UV offsets and scales of maps were left out, as in Alternativa3D", f"map {old_map['id']}")
    images = [{"id": image["id"], "url": _text(image["url"])} for image in records_in(old_root, "images")]
    root: Record = {
        "boxes": [box for box in records_in(old_root, "boxes") if box["id"] is not None and box["box"] is not None],
        "images": images,
        "maps": old_root["maps"],
        "materials": old_root["materials"],
        "indexBuffers": [],
        "vertexBuffers": [],
        "meshes": [],
        "objects": [],
    }
    buffers_of_geometry: dict[int, list[int]] = {}
    for geometry in records_in(old_root, "geometries"):
        buffers_of_geometry[geometry["id"]] = _add_buffers(root, geometry)
    for old_object in records_in(old_root, "objects"):
        buffer_ids = buffers_of_geometry.get(old_object["geometryId"], [])
        array = "meshes" if old_object["surfaces"] else "objects"
        root[array].append(_node(old_object, buffer_ids))
    return root


def _text(value: str | None) -> str:
    """The strings of real files end in a NUL, which is cut off."""
    return (value or "").rstrip("\0")


def _add_buffers(root: Record, geometry: Record) -> list[int]:
    """Add a geometry's buffers, and return the vertex buffers' ids. The index buffer gets the geometry's id."""
    index_buffer = geometry["indexBuffer"] or {}
    root["indexBuffers"].append({"id": geometry["id"], "data": index_buffer.get("data") or b""})
    buffer_ids = []
    for old_buffer in geometry["vertexBuffers"] or ():
        buffer_id = len(root["vertexBuffers"])
        root["vertexBuffers"].append(_vertex_buffer(old_buffer, buffer_id))
        buffer_ids.append(buffer_id)
    return buffer_ids


def _vertex_buffer(old_buffer: Record, buffer_id: int) -> Record:
    codes = () if old_buffer["attributes"] is None else old_buffer["attributes"]
    # An unknown code is negated, so that it is not mistaken for a code of version 2.
    attributes = [schema.V1_ATTRIBUTES.get(code, -int(code)) for code in codes]
    return {**old_buffer, "id": buffer_id, "attributes": attributes, "data": old_buffer["data"] or b""}


def _node(old_object: Record, buffer_ids: list[int]) -> Record:
    transformation = old_object["transformation"] or {}
    return {
        **old_object,
        "name": _text(old_object["name"]),
        "transform": transformation.get("matrix"),
        "visible": old_object["visible"] is not False,  # null means visible
        "indexBufferId": old_object["geometryId"],
        "vertexBuffers": np.array(buffer_ids, int),
    }
