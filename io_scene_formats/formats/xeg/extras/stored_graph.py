"""Storing an imported plant's file with the scene, and reading it again.

The holder is the scene's node for the whole plant. The keys in `extras` are saved in .blend files, so they must stay.
"""

import base64
import binascii
import zlib
from pathlib import Path

from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Values
from ...options import INT_MOST
from ...parsing import deflate
from ...parsing.source import Source
from ..codec.decode import parse
from ..codec.properties import set_value
from ..codec.records import Graph, GraphNode, Property
from ..engine.plant import Plant
from ..options import BlenderReadOptions, XegReadOptions

KEY = "xeg"
NOTES_TYPE = "PlantNotes"  # of the node that has the holder's custom properties; types that extend it start so too
MOST_BYTES_AS_TEXT = 2**21
STORED_OPTIONS = (
    "resolution",
    "ru_negative_y",
    "black_default",
    "hierarchy",
    "encoding",
    "max_instances",
    "max_nesting",
    "max_inflated_mb",
)
# A stored plant has passed the limits of the release that imported it, which may have counted otherwise.
LIFTED_LIMITS = {"max_instances": INT_MOST, "max_inflated_mb": INT_MOST}


def holder_extras(plant: Plant, mode: str) -> Values:
    source = plant.source
    options = plant.turtle.options
    stored = {
        "plant": f"{zlib.crc32(source.data):08x}",  # a token by which the shapes find their holder
        "file": _packed_file(source.data, options),
        "options": {name: getattr(options, name) for name in STORED_OPTIONS},
        "one_mesh": mode == "MESH",
        "instances": mode == "INSTANCES",
        "label_nodes": True,  # even beside one mesh. Without this key such a plant's labels were never shown
        "values": {},  # by node id and name: the texts of the properties that were changed since
    }
    if mode == "OBJECTS":
        return {KEY: stored}
    return {KEY: stored | {"types": plant.type_names}}


def _packed_file(data: bytes, options: XegReadOptions) -> str | bytes:
    """Text, which suits JSON and earlier releases. Blender gets a large file as bytes, which it stores far sooner."""
    packed = deflate.compress(data)
    if isinstance(options, BlenderReadOptions) and len(packed) > MOST_BYTES_AS_TEXT:
        return packed
    return base64.b64encode(packed).decode()


def shape_extras(token: str, shape_index: int, *, is_instance: bool = False) -> Values:
    """An instance has a mesh of unit size, and mesh attributes for its properties."""
    if is_instance:
        return {KEY: {"plant": token, "shape": shape_index, "instance": True}}
    return {KEY: {"plant": token, "shape": shape_index}}


def entry_of(node: Node) -> Values:
    """What is stored with a node of the scene."""
    return node.extras.get(KEY, {})


def load_plant(stored: Values, path: Path) -> Plant | None:
    """The plant of a holder's entry. None if the stored file is damaged."""
    options = XegReadOptions(**stored["options"] | LIFTED_LIMITS)
    packed = stored["file"]
    try:
        data = zlib.decompress(packed if isinstance(packed, bytes) else base64.b64decode(packed))
    except (zlib.error, binascii.Error):
        return None
    source = Source(path, data, options, Report())  # the import has already given this file's warnings
    graph = parse(source)
    for node_id, texts in stored.get("values", {}).items():
        for name, text in texts.items():
            set_value(graph.nodes[int(node_id)], Property(name, text))
    return Plant(graph, source, options)


def notes_node(graph: Graph) -> GraphNode | None:
    note_types = {name for name in graph.types if name.startswith(NOTES_TYPE)}
    if not note_types:
        return None
    return next((node for node in graph.nodes.values() if node.type in note_types), None)
