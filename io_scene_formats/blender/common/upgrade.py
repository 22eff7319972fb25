"""Bringing the records of earlier releases into the present shape. `stored.load` calls this for every record.

Release 1.0 wrote version 1, and release 1.1 version 2. The version alone does not tell a record's shape: commits
between the two wrote present shapes as version 1, and 1.1 saved a changed record as version 2 without upgrading it.
So each step runs up to the last version that can hold the old shape, and leaves a present shape alone.
"""

from collections.abc import Callable

import bpy

from ...model.types import Values
from .attributes import VERTEX_COLORS
from .compat import present

SAME_FRAME = 0.011  # Blender merges keys that are closer

ReadRecord = Callable[[bpy.types.Node], tuple[int, Values]]  # gives the version and the record as they were saved


def upgraded(owner: bpy.types.bpy_struct, record: Values, version: int, animated: bpy.types.ID | None) -> Values:
    """The record of `owner` in the present shape. For an action, `animated` is the data-block that plays it."""
    if version <= 1 and isinstance(owner, bpy.types.ShaderNodeTexImage):
        return _with_mapping(record, owner)
    if version <= 2 and isinstance(owner, bpy.types.Scene):
        return _with_headers(record)
    if version <= 2 and animated is not None and isinstance(owner, bpy.types.Action):
        return _with_frames(record, owner, animated)
    return record


def missing_record(owner: bpy.types.bpy_struct, read_record: ReadRecord) -> Values:
    """The record for an owner that has none. 1.0 stored nothing on Color Attribute nodes, only on image nodes."""
    if not isinstance(owner, bpy.types.ShaderNodeVertexColor):
        return {}
    tree = owner.id_data
    assert isinstance(tree, bpy.types.NodeTree)
    is_from_1_0 = any(version == 1 and _lacks_mapping(record) for version, record in map(read_record, tree.nodes))
    return {"role": VERTEX_COLORS} if is_from_1_0 else {}


def _lacks_mapping(record: Values) -> bool:
    return "role" in record and record["role"] != VERTEX_COLORS and "mapping" not in record


def _with_mapping(record: Values, image_node: bpy.types.Node) -> Values:
    """1.0 did not store an image node's offset and scale, so those of the Mapping node that it linked there count."""
    if not _lacks_mapping(record):
        return record
    links = image_node.inputs["Vector"].links
    while links and links[0].is_valid and isinstance(links[0].from_node, bpy.types.NodeReroute):
        links = links[0].from_node.inputs[0].links
    source = links[0].from_node if links else None
    if not isinstance(source, bpy.types.ShaderNodeMapping):
        return record | {"mapping": [0.0, 0.0, 1.0, 1.0]}
    inputs = present(source.inputs)
    offset = inputs["Location"].default_value[:2]
    scale = inputs["Scale"].default_value[:2]
    return record | {"mapping": [*offset, *scale]}


def _with_headers(record: Values) -> Values:
    """1.0 stored one header for each format in the scene's `extras`, and tied no objects to it.

    Each becomes a header whose key is the format's id, ahead of those of later imports.
    """
    extras = record.get("extras")
    if not isinstance(extras, dict):
        return record
    headers = {format_id: {"extras": {format_id: values}, "had_objects": True} for format_id, values in extras.items()}
    others = {key: value for key, value in record.items() if key != "extras"}
    return others | {"headers": headers | record.get("headers", {})}


def _with_frames(record: Values, action: bpy.types.Action, animated: bpy.types.ID) -> Values:
    """1.0 did not store an action's end, but the NLA strip that it made still has it.

    Where the last key was is unknown. With 0 the clip grows when keys move past its end, and never shrinks.
    """
    if "clip" not in record or "frames" in record:
        return record
    animation: bpy.types.AnimData | None = getattr(animated, "animation_data", None)
    strips = [strip for track in animation.nla_tracks for strip in track.strips] if animation else []
    for strip in strips:  # grows by the contents of meta strips
        strips.extend(strip.strips)
    strip_end = max((strip.action_frame_end for strip in strips if strip.action == action), default=0)
    was_shortened = strip_end > max(action.frame_end, 1) + SAME_FRAME  # a strip is at least one frame long
    return record | {"frames": {"end": strip_end if was_shortened else action.frame_end, "last_key": 0}}
