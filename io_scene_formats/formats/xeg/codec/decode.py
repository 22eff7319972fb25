"""From the XML of an XEG file to its graph."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from sys import intern
from xml.parsers import expat

from ....model.messages import FormatError, shortened
from ...parsing.source import Source
from ...parsing.text import decode_text
from . import plain_entries
from .records import PIECE_LENGTH, Edge, Graph, GraphNode, Property, TypeDeclaration, is_plain, new_tuple

DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)
XML_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>", re.IGNORECASE)
ID_LIMIT = 2**63
SAFE_ID_LENGTH = 18  # an id of so few characters is always within the limit

GRAPH_DEPTH = 1  # <graph>
ENTRY_DEPTH = 2  # <node>, <edge>, <type>, <root>
MEMBER_DEPTH = 3  # <property>, <extends>, <implements>
VALUE_DEPTH = 4  # <rgb>, <matrix>, <list_of_float> and the like

VALUE_START = ' value="'
LONG_VALUE_MARK = "\U0010fffd"  # a private character
# The element that expat sees in place of plain entries. That an ASCII text lacks this letter is known without a search.
STAND_IN = "\N{LATIN LETTER WYNN}"


def parse(source: Source) -> Graph:
    encoding = DECLARED_ENCODING.match(source.data)
    text = decode_text(source, encoding[1].decode() if encoding else "")
    # The declaration is skipped: it may stand after blank lines, or name an encoding that is already undone.
    declaration = XML_DECLARATION.match(text)
    body_start = declaration.end() if declaration else 0
    with suppress(FormatError, _MisplacedError):  # expat must see the whole file to tell the cause and the line
        return _Parser(source).parse_quickly(text, body_start)
    return _Parser(source).parse(text, body_start)


class _MisplacedError(Exception):
    """What looked like a node or an edge may be in a comment, or in another element."""


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.graph = Graph()
        self.depth = 0
        self.properties: list[Property] | None = None  # of the open <node>
        self.declaration: TypeDeclaration | None = None  # of the open <type>
        self.in_property = False
        self.value_text: list[str] = []
        self.long_values: dict[str, str] = {}  # by the marks that stand for them
        self.met_stand_in = False

        self.expat = expat.ParserCreate()
        self.expat.buffer_text = True
        self.expat.buffer_size = PIECE_LENGTH
        self.expat.StartElementHandler = self.start
        self.expat.EndElementHandler = self.end
        self.expat.EntityDeclHandler = self.refuse_definition
        self.expat.AttlistDeclHandler = self.refuse_definition

    @property
    def place(self) -> str:
        return f"line {self.expat.CurrentLineNumber}"

    def parse(self, text: str, body_start: int) -> Graph:
        with self.document(text, body_start):
            self.feed(text, body_start, len(text))
        return self.graph

    def parse_quickly(self, text: str, body_start: int) -> Graph:
        """Gives expat only what lies between the plain entries. The places in its errors are therefore wrong."""
        with self.document(text, body_start):
            position = body_start
            for run in plain_entries.find_runs(text, body_start):
                self.feed_up_to_entry(text, position, run.start)
                self.add_nodes(run.nodes)
                self.graph.edges += run.edges
                position = run.end
            self.feed(text, position, len(text))
        return self.graph

    @contextmanager
    def document(self, text: str, body_start: int) -> Iterator[None]:
        """Surrounds the feeding of a whole file."""
        try:
            self.expat.Parse("\n" * text.count("\n", 0, body_start))  # so that line numbers stay right
            yield
            is_last = True
            self.expat.Parse("", is_last)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise self.source.error(cause, f"line {error.lineno}") from None
        finally:
            del self.expat  # its handlers refer back to this object, which would keep the graph alive

    def feed(self, text: str, start: int, stop: int) -> None:
        for piece in self.pieces(text, start, stop):
            self.expat.Parse(piece)

    def feed_up_to_entry(self, text: str, start: int, stop: int) -> None:
        """Make sure that what comes next is a child of <graph>, by having expat meet another element there."""
        self.feed(text, start, stop)
        self.met_stand_in = False
        usual_handler = self.expat.StartElementHandler
        self.expat.StartElementHandler = self.start_stand_in
        self.expat.Parse(f"<{STAND_IN}/>")
        self.expat.StartElementHandler = usual_handler
        if not self.met_stand_in or text.find(STAND_IN, start, stop) >= 0:
            raise _MisplacedError

    def start_stand_in(self, tag: str, _attributes: dict[str, str]) -> None:
        self.depth += 1
        if tag != STAND_IN or self.depth != ENTRY_DEPTH:
            raise _MisplacedError
        self.met_stand_in = True

    def pieces(self, text: str, start: int, stop: int) -> Iterator[str]:
        """The text in pieces, as expat copies what it is given, and with a mark in place of each very long value.

        expat starts an unfinished attribute over with every megabyte, so a large mesh's time would grow as a square.
        """
        while start < stop:
            end = min(start + PIECE_LENGTH, stop)
            opening = text.rfind('"', start, end) + 1
            closing = text.find('"', end, stop) if text.endswith(VALUE_START, start, opening) else -1
            value = text[opening:closing] if closing - opening > PIECE_LENGTH else ""
            if value and is_plain(value):
                mark = f"{LONG_VALUE_MARK}{len(self.long_values)}"
                self.long_values[mark] = value
                self.expat.StartElementHandler = self.start_with_long_value
                yield text[start:opening] + mark
                start = closing
            else:
                yield text[start:end]
                start = end

    def refuse_definition(self, *_: object) -> None:
        cause = "XML entity and attribute definitions are refused: they can expand without bound"
        raise self.source.error(cause, self.place)

    def start_with_long_value(self, tag: str, attributes: dict[str, str]) -> None:
        mark = attributes.get("value")
        if mark in self.long_values:
            attributes["value"] = self.long_values[mark]
        self.start(tag, attributes)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """A short cut for well-formed properties and edges, for large files that are not plain."""
        depth = self.depth + 1
        self.depth = depth
        try:
            if depth == MEMBER_DEPTH and tag == "property" and self.properties is not None:
                property_fields = (attributes["name"], attributes["value"], None, "", attributes.get("type"))
                self.properties.append(new_tuple(Property, property_fields))
                self.in_property = True
                return
            if depth == ENTRY_DEPTH and tag == "edge":
                source_id = attributes["src_id"]
                target_id = attributes["dest_id"]
                if len(source_id) <= SAFE_ID_LENGTH and len(target_id) <= SAFE_ID_LENGTH:
                    edge_fields = (int(source_id), int(target_id), intern(attributes["type"]), attributes.get("id"))
                    self.graph.edges.append(new_tuple(Edge, edge_fields))
                    self.properties = None
                    self.declaration = None
                    return
        except (KeyError, ValueError):
            pass  # the long way copes with the fault, or reports it
        self.start_any(tag, attributes, depth)

    def start_any(self, tag: str, attributes: dict[str, str], depth: int) -> None:
        """Any element, in any letter case and with any namespace prefix."""
        is_lower_case = tag.islower() and "".join(attributes).islower()
        if not is_lower_case or ":" in tag:
            tag = tag.rpartition(":")[2].lower()
            attributes = {name.lower(): value for name, value in attributes.items()}
        if depth == ENTRY_DEPTH:
            self.start_entry(tag, attributes)
        elif depth == VALUE_DEPTH and self.in_property and self.properties:
            self.properties[-1] = self.properties[-1]._replace(tag=tag)
            self.expat.CharacterDataHandler = self.value_text.append
        elif depth == MEMBER_DEPTH:
            self.start_member(tag, attributes)
        elif depth > GRAPH_DEPTH:
            self.source.limit("max_nesting", depth, "the nesting of elements", self.place)
            self.note_oddity(f"<{tag}>")
        elif tag != "graph":
            cause = f"this is not an XEG file: it starts with <{shortened(tag)}>, not <graph>"
            raise self.source.error(cause, self.place)

    def start_entry(self, tag: str, attributes: dict[str, str]) -> None:
        self.properties = None
        self.declaration = None
        graph = self.graph
        if tag == "node":
            node = GraphNode(self.read_id(attributes, "id"), attributes.get("type"), attributes.get("name"))
            self.properties = node.properties
            self.add_nodes([node])
        elif tag == "edge":
            source_id = self.read_id(attributes, "src_id")
            target_id = self.read_id(attributes, "dest_id")
            graph.edges.append(Edge(source_id, target_id, attributes.get("type", ""), attributes.get("id")))
        elif tag == "type":
            self.declaration = graph.types.setdefault(attributes.get("name", ""), TypeDeclaration())
        elif tag == "root" and graph.root is None:
            graph.root = self.read_id(attributes, "root_id")
        else:
            self.note_oddity(f"<{tag}>")

    def add_nodes(self, nodes: list[GraphNode]) -> None:
        first_with_id = self.graph.nodes.setdefault
        for node in nodes:
            if first_with_id(node.id, node) is not node:
                self.note_oddity(f"a second node {node.id}")

    def start_member(self, tag: str, attributes: dict[str, str]) -> None:
        name = attributes.get("name", "")
        self.in_property = False
        if self.properties is not None and tag == "property":
            self.properties.append(Property(name, attributes.get("value"), type=attributes.get("type")))
            self.in_property = True
        elif self.declaration and tag == "extends":
            self.declaration.extends = name
        elif self.declaration and tag == "implements":
            self.declaration.implements.append(name)
        elif self.declaration and tag == "property":
            self.declaration.properties[name] = attributes.get("type", "")
        else:
            self.note_oddity(f"<{tag}>")

    def end(self, _tag: str) -> None:
        if self.depth == VALUE_DEPTH and self.in_property and self.properties:
            self.expat.CharacterDataHandler = None
            text = "".join(self.value_text).strip()
            self.properties[-1] = self.properties[-1]._replace(text=text)
            self.value_text.clear()
        self.depth -= 1

    def read_id(self, attributes: dict[str, str], name: str) -> int:
        text = attributes.get(name, "")
        try:
            number = int(text)
        except ValueError:
            number = None
        if number is None or not -ID_LIMIT <= number < ID_LIMIT:
            raise self.source.error(f"{name} must be a whole number, not {shortened(text)!r}", self.place)
        return number

    def note_oddity(self, description: str) -> None:
        self.graph.oddities[description] = None
