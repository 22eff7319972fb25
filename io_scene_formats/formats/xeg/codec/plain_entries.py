"""Nodes and edges as programs write them, read by regular expressions in less than half the time that expat takes.

The patterns match only what is well-formed and needs no unescaping. All else is left to expat.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from sys import intern

from .records import LONG_VALUE, Edge, GraphNode, Property, is_plain, new_tuple

LONGEST_TEXT = 2**20  # between two tags. A node with a longer one is left alone, as it would be copied several times
MOST_REMEMBERED = 2**22  # characters of properties

# Only single characters repeat possessively, as early releases of Python 3.11 have faults with possessive groups.
_SPACE = r"[ \t\n]*+"
_CHARACTER = "[ !#-%'-;=-~\xa0-\xff]"  # printable, and none of " & <. A wider range takes long to compile
_VALUE = f'"({_CHARACTER}*+)"'
_ID = '"([0-9]{1,18}+)"'  # so few digits are always within 64 bits
_TEXT = f"[^<]{{0,{LONGEST_TEXT}}}+"
_NODE_CONTENT = f"(?:{_TEXT}<(?!/?node))*{_TEXT}"
_NODE = f"node id={_ID}(?: name={_VALUE})?(?: type={_VALUE})? ?(?:/>|>{_SPACE}({_NODE_CONTENT})</node>)"
_EDGE = f"edge(?: id={_VALUE})? src_id={_ID} dest_id={_ID} type={_VALUE} ?/>"
_SORTED_EDGE = f"edge dest_id={_ID}(?: id={_VALUE})? src_id={_ID} type={_VALUE} ?(?:/>|>{_SPACE}</edge>)"  # groalea's
ENTRY = re.compile(f"<(?:{_NODE}|{_EDGE}|{_SORTED_EDGE}){_SPACE}")

PROPERTY_START = "<property "
_ANY_VALUE = f'"(?:({_CHARACTER}{{0,{LONG_VALUE}}}+)"|([^"]*+)")'
_CHILD = rf"<([a-z_]++)>([\t\n -%'-;=?-~]*+)</\5>{_SPACE}"
PROPERTY = re.compile(
    f"name={_VALUE}(?: type={_VALUE})?(?: value={_ANY_VALUE})? ?(?:/>|>{_SPACE}(?:{_CHILD})?</property>){_SPACE}"
)


class _NotPlainError(Exception):
    pass


class _Properties(dict[str, Property]):
    """Properties by their XML after PROPERTY_START. A plant repeats many, and its nodes then share them."""

    __slots__ = ("characters",)

    def __init__(self) -> None:
        self.characters = 0

    def __missing__(self, xml: str) -> Property:
        match = PROPERTY.fullmatch(xml)
        if match is None:
            raise _NotPlainError
        name, data_type, value, unchecked_value, tag, text = match.groups()
        if unchecked_value is not None:
            if not is_plain(unchecked_value):
                raise _NotPlainError
            value = unchecked_value
        self.characters += len(xml)
        if self.characters > MOST_REMEMBERED:
            self.clear()
            self.characters = 0
        entry = new_tuple(Property, (intern(name), value, tag, text.strip() if text else "", data_type))
        self[xml] = entry
        return entry


@dataclass
class Run:
    """Entries with only white space between them, and where they start and end in the text."""

    start: int
    end: int
    nodes: list[GraphNode] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


def find_runs(text: str, start: int) -> Iterator[Run]:
    """They may stand anywhere, even in a comment."""
    read_property = _Properties().__getitem__
    run = None
    for match in ENTRY.finditer(text, start):
        node_id, name, node_type, content, edge_id, source, target, edge_type, _, _, _, _ = match.groups()
        properties = []
        if content:
            members = content.split(PROPERTY_START)
            if members.pop(0):  # something else comes first
                continue
            try:
                properties = list(map(read_property, members))
            except _NotPlainError:
                continue
        match_start, match_end = match.span()
        if run is None or run.end != match_start:
            if run:
                yield run
            run = Run(match_start, match_end)
        run.end = match_end
        if node_id:
            run.nodes.append(GraphNode(int(node_id), node_type and intern(node_type), name, properties))
            continue
        if not source:
            target, edge_id, source, edge_type = match.groups()[-4:]  # of _SORTED_EDGE
        run.edges.append(new_tuple(Edge, (int(source), int(target), intern(edge_type), edge_id)))
    if run:
        yield run
