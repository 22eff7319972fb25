"""Parses the XML of an XEG file into a graph."""

import re
from collections import Counter
from dataclasses import replace
from sys import intern
from xml.parsers import expat

from ....model.messages import FormatError, Report, shortened
from ...parsing.source import Source
from ...parsing.text import decoded_text
from . import GROIMP_PROJECT
from .long_values import CHUNK_LENGTH, split_into_chunks
from .node_types import SHAPES, Types
from .records import VALUE_TAGS, Edge, Graph, GraphNode, Property, TypeDeclaration

DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)
XML_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>", re.IGNORECASE)
ID_LIMIT = 2**63
ZIP_ARCHIVE = (
    "this is a zip archive. Unpack it, or if it is a GroIMP project, open it there and export the scene as XEG"
)
ZIP_START = b"PK\x03\x04"
GROIMP_NAMESPACES = ("http://grogra.de/xmlpersistence", "http://grogra.de/registry")  # of graph.xml and project.gs
# Any other name is converted to lower case before it is compared.
SCHEMA_TAGS = frozenset(["graph", "root", "type", "extends", "implements", "node", "edge", "property", *VALUE_TAGS])
SCHEMA_ATTRIBUTES = frozenset(["root_id", "id", "name", "type", "value", "src_id", "dest_id"])

GRAPH_DEPTH = 1  # <graph>
ENTRY_DEPTH = 2  # <node>, <edge>, <type>, <root>
PROPERTY_DEPTH = 3  # <property>, <extends>, <implements>
VALUE_DEPTH = 4  # <rgb>, <matrix>, <list_of_float> and the like

# For counting shapes without parsing.
NODE_START = b"<node "
SHORTEST_SHAPE = b'<node id="1" type="F"/>'
NODE_TYPE = re.compile(rb'<node (?:\w++="[^"<]*+" )*?type="([^"<]*+)"')
TYPE_START = re.compile(rb'<type name="[^"<]*+">\s*+<extends name="[^"<]*+" ?/>')
SHAPE_COUNT = "the number of shapes"  # in the error message


def parse(source: Source) -> Graph:
    if source.data.startswith(ZIP_START):
        raise source.error(GROIMP_PROJECT if source.path.suffix.lower() == ".gsz" else ZIP_ARCHIVE)
    encoding = DECLARED_ENCODING.match(source.data)
    with decoded_text(source, encoding[1].decode() if encoding else "") as text:
        # The declaration is skipped: it may follow blank lines, or name an encoding that is already undone.
        declaration = XML_DECLARATION.match(text)
        body_start = declaration.end() if declaration else 0
        return _Parser(source).parse(text, body_start)


def refuse_too_many_shapes(source: Source) -> None:
    """Refuse a file with millions of shapes too many in seconds, before it is parsed.

    This counts only nodes in the usual spelling. `Plant` counts all shapes after parsing.
    """
    data = source.data
    max_shapes = source.options.max_instances
    if len(data) <= max_shapes * len(SHORTEST_SHAPE) or data.count(NODE_START) <= max_shapes:
        return
    if b"<!" in data:  # a comment might hold nodes
        return
    declarations = b"".join(opening + b"</type>" for opening in TYPE_START.findall(data))
    try:
        types = Types(parse(replace(source, data=b"<graph>%b</graph>" % declarations, report=Report())))
    except FormatError:  # parsing the whole file reports it, with the right line
        return
    type_counts = Counter(match[1] for match in NODE_TYPE.finditer(data))
    shape_counts = [count for name, count in type_counts.items() if types[name.decode(errors="replace")].kind in SHAPES]
    source.check_limit("max_instances", sum(shape_counts), SHAPE_COUNT)


class _Parser:
    """Handlers for expat. Type and property names are interned, as a large plant repeats each a million times."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.graph = Graph()
        self.depth = 0
        self.properties: list[Property] | None = None  # of the open <node>
        self.declaration: TypeDeclaration | None = None  # of the open <type>
        self.open_property: Property | None = None
        self.value_text: list[str] = []
        self.long_values: dict[str | None, str] = {}  # by their placeholders

        self.expat = expat.ParserCreate()
        self.expat.buffer_text = True
        self.expat.buffer_size = CHUNK_LENGTH
        self.expat.StartElementHandler = self.start
        self.expat.EndElementHandler = self.end
        self.expat.EntityDeclHandler = self.refuse_definition
        self.expat.AttlistDeclHandler = self.refuse_definition

    @property
    def place(self) -> str:
        return f"line {self.expat.CurrentLineNumber}"

    def parse(self, text: str, body_start: int) -> Graph:
        try:
            self.expat.Parse("\n" * text.count("\n", 0, body_start))  # so that line numbers stay right
            for chunk in split_into_chunks(text, body_start, self.long_values):
                self.expat.Parse(chunk)
            is_last = True
            self.expat.Parse("", is_last)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise self.source.error(cause, f"line {error.lineno}") from None
        finally:
            del self.expat  # its handlers refer back to this object, which would keep the graph alive
        return self.graph

    def refuse_definition(self, *_: object) -> None:
        cause = "XML entity and attribute definitions are refused: they can expand without bound"
        raise self.source.error(cause, self.place)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Letter case and a tag's namespace prefix are ignored."""
        depth = self.depth + 1
        self.depth = depth
        if tag not in SCHEMA_TAGS or not SCHEMA_ATTRIBUTES.issuperset(attributes):
            tag = tag.rpartition(":")[2].lower()
            attributes = {name.lower(): value for name, value in attributes.items()}
        if depth == PROPERTY_DEPTH and tag == "property" and self.properties is not None:
            name = intern(attributes.get("name", ""))
            value = attributes.get("value")
            if self.long_values:
                value = self.long_values.get(value, value)
            self.open_property = Property(name, value, None, "", attributes.get("type"))
            self.properties.append(self.open_property)
        elif depth == PROPERTY_DEPTH:
            self.open_property = None
            self.start_in_declaration(tag, attributes)
        elif depth == ENTRY_DEPTH:
            self.start_entry(tag, attributes)
        elif depth == VALUE_DEPTH and self.open_property:
            self.open_property.tag = tag
            self.expat.CharacterDataHandler = self.value_text.append
        elif depth > GRAPH_DEPTH:
            self.source.check_limit("max_nesting", depth, "the nesting of elements", self.place)
            self.note_invalid(f"<{tag}>")
        elif attributes.get("xmlns") in GROIMP_NAMESPACES:
            raise self.source.error(GROIMP_PROJECT)
        elif tag != "graph":
            cause = f"this is not an XEG file: it starts with <{shortened(tag)}>, not <graph>"
            raise self.source.error(cause, self.place)

    def start_entry(self, tag: str, attributes: dict[str, str]) -> None:
        self.properties = None
        self.declaration = None
        graph = self.graph
        if tag == "node":
            type_name = attributes.get("type")
            node = GraphNode(self.read_id(attributes, "id"), type_name and intern(type_name), attributes.get("name"))
            self.properties = node.properties
            if graph.nodes.setdefault(node.id, node) is not node:
                self.note_invalid(f"a second node {node.id}")
        elif tag == "edge":
            source_id = self.read_id(attributes, "src_id")
            target_id = self.read_id(attributes, "dest_id")
            graph.edges.append(Edge(source_id, target_id, intern(attributes.get("type", "")), attributes.get("id")))
        elif tag == "type":
            self.declaration = graph.types.setdefault(attributes.get("name", ""), TypeDeclaration())
        elif tag == "root" and graph.root is None:
            graph.root = self.read_id(attributes, "root_id")
        else:
            self.note_invalid(f"<{tag}>")

    def start_in_declaration(self, tag: str, attributes: dict[str, str]) -> None:
        name = attributes.get("name", "")
        if self.declaration and tag == "extends":
            self.declaration.extends = name
        elif self.declaration and tag == "implements":
            self.declaration.implements.append(name)
        elif self.declaration and tag == "property":
            self.declaration.properties[name] = attributes.get("type", "")
        else:
            self.note_invalid(f"<{tag}>")

    def end(self, _tag: str) -> None:
        if self.depth == VALUE_DEPTH and self.open_property:
            self.expat.CharacterDataHandler = None
            self.open_property.text = "".join(self.value_text).strip()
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

    def note_invalid(self, description: str) -> None:
        self.graph.invalid_parts[description] = None
