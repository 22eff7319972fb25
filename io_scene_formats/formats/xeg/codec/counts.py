"""Counting a file's shapes before it is parsed, so that one with millions too many is refused in seconds."""

import re
from collections import Counter
from dataclasses import replace

from ....model.messages import FormatError, Report
from ...parsing.source import Source
from .decode import parse
from .node_types import SHAPES, Types

NODE_START = b"<node "
SHORTEST_SHAPE = b'<node id="1" type="F"/>'
NODE_TYPE = re.compile(rb'<node (?:\w++="[^"<]*+" )*?type="([^"<]*+)"')
DECLARATION = re.compile(rb'<type name="[^"<]*+">\s*+<extends name="[^"<]*+" ?/>')
TOO_MANY_SHAPES = "the number of shapes"


def refuse_too_many_shapes(source: Source) -> None:
    """This counts only shapes that are plainly spelt. The plant counts them all, once it is parsed."""
    data = source.data
    most = source.options.max_instances
    if len(data) <= most * len(SHORTEST_SHAPE) or data.count(NODE_START) <= most:
        return
    if b"<!" in data:  # a comment might hold nodes
        return
    declarations = b"".join(opening + b"</type>" for opening in DECLARATION.findall(data))
    try:
        types = Types(parse(replace(source, data=b"<graph>%b</graph>" % declarations, report=Report())))
    except FormatError:  # which parsing the whole file reports, with its place
        return
    type_counts = Counter(match[1] for match in NODE_TYPE.finditer(data))
    shape_counts = [count for name, count in type_counts.items() if types[name.decode(errors="replace")].kind in SHAPES]
    source.limit("max_instances", sum(shape_counts), TOO_MANY_SHAPES)
