"""The graph as it stands in a file, with every value still text, and its XML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from sys import intern
from typing import NamedTuple
from xml.parsers import expat

from ...model.messages import shortened
from ..source import Source
from ..text import decode_text

DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)
DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>", re.IGNORECASE)
NEEDS_ESCAPE = re.compile("[^ !#-%'-;=?-~]")
NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
PIECE = 2**20
_new = tuple.__new__  # a named tuple at half the cost


class Property(NamedTuple):
    name: str
    value: str | None = None
    tag: str | None = None  # of a child element such as <rgb>
    text: str = ""  # inside that element
    type: str | None = None


@dataclass(slots=True)
class GraphNode:
    id: int
    type: str | None
    name: str | None = None
    properties: list[Property] = field(default_factory=list)


class Edge(NamedTuple):
    source: int
    target: int
    type: str
    id: str | None = None


@dataclass
class TypeDeclaration:
    extends: str | None = None
    implements: list[str] = field(default_factory=list)
    properties: dict[str, str] = field(default_factory=dict)  # name: type


@dataclass
class Graph:
    root: int | None = None
    types: dict[str, TypeDeclaration] = field(default_factory=dict)
    nodes: dict[int, GraphNode] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    oddities: dict[str, None] = field(default_factory=dict)  # elements and ids that the schema does not allow


def parse(source: Source) -> Graph:
    declared = DECLARED_ENCODING.match(source.data)
    text = decode_text(source, declared[1].decode() if declared else "")
    declaration = DECLARATION.match(text)  # which may stand after blank lines, or name an encoding that is undone
    return _Parser(source).parse(text, declaration.end() if declaration else 0)


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source, self.graph = source, Graph()
        self.expat = expat.ParserCreate()
        self.expat.buffer_text, self.expat.buffer_size = True, PIECE
        self.expat.StartElementHandler, self.expat.EndElementHandler = self.start, self.end
        self.expat.EntityDeclHandler = self.expat.AttlistDeclHandler = self.refuse_definition
        self.depth = 0
        self.properties: list[Property] | None = None  # of the open node
        self.declaration: TypeDeclaration | None = None
        self.in_property = False
        self.text: list[str] = []

    @property
    def place(self) -> str:
        return f"line {self.expat.CurrentLineNumber}"

    def parse(self, text: str, first: int) -> Graph:
        try:
            self.expat.Parse("\n" * text.count("\n", 0, first), False)
            for start in range(first, len(text) + 1, PIECE):  # in pieces, as expat copies what it is given
                self.expat.Parse(text[start : start + PIECE], start + PIECE > len(text))
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise self.source.error(cause, f"line {error.lineno}") from None
        finally:
            del self.expat  # its handlers refer back to this object, which would keep the graph alive
        return self.graph

    def refuse_definition(self, *_: object) -> None:
        raise self.source.error(
            "XML entity and attribute definitions are refused: they can expand without bound", self.place
        )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth = depth = self.depth + 1
        try:  # nearly all of a large file is these two, well-formed; the rest takes the long way below
            if depth == 3 and tag == "property" and self.properties is not None:
                self.properties.append(
                    _new(Property, (attributes["name"], attributes["value"], None, "", attributes.get("type")))
                )
                self.in_property = True
                return
            if depth == 2 and tag == "edge" and len(attributes["src_id"]) < 19 > len(attributes["dest_id"]):
                values = (
                    int(attributes["src_id"]),
                    int(attributes["dest_id"]),
                    intern(attributes["type"]),
                    attributes.get("id"),
                )
                self.graph.edges.append(_new(Edge, values))
                self.properties = self.declaration = None
                return
        except (KeyError, ValueError):
            pass
        if not (tag.islower() and "".join(attributes).islower()) or ":" in tag:
            tag, attributes = tag.rpartition(":")[2].lower(), {key.lower(): value for key, value in attributes.items()}
        if depth == 2:
            self.start_entry(tag, attributes)
        elif depth == 4 and self.in_property and self.properties:
            self.properties[-1] = self.properties[-1]._replace(tag=tag)
            self.expat.CharacterDataHandler = self.text.append
        elif depth == 3:
            self.start_member(tag, attributes)
        elif depth > 1:
            self.source.limit("max_nesting", depth, "the nesting of elements", self.place)
            self.graph.oddities[f"<{tag}>"] = None
        elif tag != "graph":
            raise self.source.error(
                f"this is not an XEG file: it starts with <{shortened(tag)}>, not <graph>", self.place
            )

    def start_entry(self, tag: str, attributes: dict[str, str]) -> None:
        self.properties = self.declaration = None
        graph = self.graph
        if tag == "edge":
            ends = self.id(attributes, "src_id"), self.id(attributes, "dest_id")
            graph.edges.append(Edge(*ends, attributes.get("type", ""), attributes.get("id")))
        elif tag == "node":
            node = GraphNode(self.id(attributes, "id"), attributes.get("type"), attributes.get("name"))
            self.properties = node.properties
            if graph.nodes.setdefault(node.id, node) is not node:
                graph.oddities[f"a second node {node.id}"] = None
        elif tag == "type":
            self.declaration = graph.types.setdefault(attributes.get("name", ""), TypeDeclaration())
        elif tag == "root" and graph.root is None:
            graph.root = self.id(attributes, "root_id")
        else:
            graph.oddities[f"<{tag}>"] = None

    def start_member(self, tag: str, attributes: dict[str, str]) -> None:
        name = attributes.get("name", "")
        self.in_property = tag == "property" and self.properties is not None
        if self.in_property and self.properties is not None:
            self.properties.append(Property(name, attributes.get("value"), type=attributes.get("type")))
        elif self.declaration and tag == "extends":
            self.declaration.extends = name
        elif self.declaration and tag == "implements":
            self.declaration.implements.append(name)
        elif self.declaration and tag == "property":
            self.declaration.properties[name] = attributes.get("type", "")
        else:
            self.graph.oddities[f"<{tag}>"] = None

    def end(self, _: str) -> None:
        self.depth -= 1
        if self.depth == 3 and self.in_property and self.properties:
            self.expat.CharacterDataHandler = None
            self.properties[-1] = self.properties[-1]._replace(text="".join(self.text).strip())
            self.text.clear()

    def id(self, attributes: dict[str, str], name: str) -> int:
        try:
            number = int(attributes[name])
        except (KeyError, ValueError):
            number = 2**63
        if not -(2**63) <= number < 2**63:
            raise self.source.error(
                f"{name} must be a whole number, not {shortened(attributes.get(name, ''))!r}", self.place
            )
        return number


def escaped(text: str) -> str:
    """ASCII that is safe inside quotes and elements. GroIMP decodes with the platform's character set."""
    if not NEEDS_ESCAPE.search(text):
        return text
    return NEEDS_ESCAPE.sub(lambda found: f"&#{ord(found[0])};", NOT_IN_XML.sub("\ufffd", text))


def _attribute(name: str, value: str | None) -> str:
    return "" if value is None else f' {name}="{escaped(value)}"'


def _lines(graph: Graph) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graph>\n'
    for name, declaration in graph.types.items():
        yield f"  <type{_attribute('name', name)}>\n"
        yield from (f"    <extends{_attribute('name', base)}/>\n" for base in [declaration.extends] if base is not None)
        yield from (f"    <implements{_attribute('name', base)}/>\n" for base in declaration.implements)
        for key, declared in declaration.properties.items():
            yield f"    <property{_attribute('name', key)}{_attribute('type', declared)}/>\n"
        yield "  </type>\n"
    yield f'  <root root_id="{graph.root}"/>\n'
    for node in graph.nodes.values():
        head = f'  <node id="{node.id}"{_attribute("name", node.name)}{_attribute("type", node.type)}'
        yield head + (">\n" if node.properties else "/>\n")
        for name, value, tag, text, kind in node.properties:
            head = f"    <property{_attribute('name', name)}{_attribute('type', kind)}{_attribute('value', value)}"
            if tag is None or not tag.isascii():
                yield head + "/>\n"
            else:
                safe = text.isascii() and not any(mark in text for mark in "<>&")
                yield from (f"{head}><{tag}>", text if safe else escaped(text), f"</{tag}></property>\n")
        yield "  </node>\n" if node.properties else ""
    for edge in graph.edges:
        ends = f'src_id="{edge.source}" dest_id="{edge.target}"'
        yield f"  <edge{_attribute('id', edge.id)} {ends}{_attribute('type', edge.type)}/>\n"
    yield "</graph>\n"


def serialize(graph: Graph) -> Iterator[bytes]:
    return (line.encode("ascii") for line in _lines(graph))
