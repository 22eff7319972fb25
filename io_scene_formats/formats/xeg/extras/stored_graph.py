"""Stores an imported plant's file in the extras of the plant's node, and reads it again."""

import base64
import binascii
import zlib
from pathlib import Path

from ....model.messages import Report
from ....model.types import Values
from ...options import INT_MAX
from ...parsing import deflate
from ...parsing.source import Source
from ..codec.decode import parse
from ..codec.properties import set_value
from ..codec.records import Graph, GraphNode, Property
from ..engine.plant import Plant
from ..options import BlenderReadOptions, XegReadOptions
from .stored_types import PlantExtras, StoredOptions

# The custom properties of a plant's node are written as the data of a graph node whose type name starts with this.
NOTES_TYPE = "PlantNotes"
MAX_BYTES_AS_TEXT = 2**21
# A stored plant has passed the limits of the release that imported it, which may have counted differently.
LIFTED_LIMITS: Values = {"max_instances": INT_MAX, "max_inflated_mb": INT_MAX}


def store_plant(plant: Plant, mode: str) -> PlantExtras:
    """The extras for a plant that is imported as OBJECTS, MESH or INSTANCES."""
    data = plant.source.data
    options = plant.turtle.options
    stored = PlantExtras(
        plant=f"{zlib.crc32(data):08x}",
        file=_packed_file(data, options),
        options=_stored_options(options),
        one_mesh=mode == "MESH",
        instances=mode == "INSTANCES",
        label_nodes=True,
        values={},
    )
    if mode != "OBJECTS":
        stored["types"] = plant.type_names
    return stored


def _stored_options(options: XegReadOptions) -> StoredOptions:
    return StoredOptions(
        resolution=options.resolution,
        ru_negative_y=options.ru_negative_y,
        black_default=options.black_default,
        hierarchy=options.hierarchy,
        encoding=options.encoding,
        max_instances=options.max_instances,
        max_nesting=options.max_nesting,
        max_inflated_mb=options.max_inflated_mb,
    )


def _packed_file(data: bytes, options: XegReadOptions) -> str | bytes:
    """Text suits JSON and earlier releases. For Blender a large file stays bytes, which it stores far more quickly."""
    packed = deflate.compress(data)
    if isinstance(options, BlenderReadOptions) and len(packed) > MAX_BYTES_AS_TEXT:
        return packed
    return base64.b64encode(packed).decode()


def load_plant(stored: PlantExtras, path: Path) -> Plant | None:
    """The stored plant with the user's changes to its parameters. None if the stored file is damaged."""
    option_values: Values = {**stored["options"], **LIFTED_LIMITS}
    options = XegReadOptions(**option_values)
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
