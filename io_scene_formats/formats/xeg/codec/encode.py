"""Writes a graph as the XML of an XEG file."""

import re
from collections.abc import Iterator
from functools import cache

from .records import Graph, GraphNode, TypeDeclaration

SHARED_LENGTH = 256  # characters; a longer text is encoded once, however many nodes have it
NEEDS_ESCAPE = re.compile("[^ !#-%'-;=?-~]")  # all but printable ASCII, and " & < >
SAFE_BYTES = bytes(code for code in range(128) if not NEEDS_ESCAPE.match(chr(code)))
NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def serialize(graph: Graph) -> Iterator[bytes]:
    """The XML in pieces. The caller keeps all pieces until it writes them, so equal long texts share their bytes."""
    encode_once = cache(str.encode)
    for piece in _graph_xml(graph):
        yield encode_once(piece) if len(piece) > SHARED_LENGTH else piece.encode("ascii")


def _graph_xml(graph: Graph) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graph>\n'
    for name, declaration in graph.types.items():
        yield from _type_xml(name, declaration)
    yield f'  <root root_id="{graph.root}"/>\n'
    for node in graph.nodes.values():
        yield from _node_xml(node)
    for edge in graph.edges:
        ends = f'src_id="{edge.source}" dest_id="{edge.target}"'
        yield f"  <edge{_attribute('id', edge.id)} {ends}{_attribute('type', edge.type)}/>\n"
    yield "</graph>\n"


def _type_xml(name: str, declaration: TypeDeclaration) -> Iterator[str]:
    yield f"  <type{_attribute('name', name)}>\n"
    if declaration.extends is not None:
        yield f"    <extends{_attribute('name', declaration.extends)}/>\n"
    for interface in declaration.implements:
        yield f"    <implements{_attribute('name', interface)}/>\n"
    for property_name, data_type in declaration.properties.items():
        yield f"    <property{_attribute('name', property_name)}{_attribute('type', data_type)}/>\n"
    yield "  </type>\n"


def _node_xml(node: GraphNode) -> Iterator[str]:
    opening = f'  <node id="{node.id}"{_attribute("name", node.name)}{_attribute("type", node.type)}'
    if not node.properties:
        yield opening + "/>\n"
        return
    yield opening + ">\n"
    for prop in node.properties:
        value, tag, text = prop.value, prop.tag, prop.text
        opening = f"    <property{_attribute('name', prop.name)}{_attribute('type', prop.type)}"
        if value is not None and len(value) > SHARED_LENGTH:  # yielded alone, so that it is not copied
            yield opening + ' value="'
            yield _escaped(value)
            opening = '"'
        else:
            opening += _attribute("value", value)
        if tag is None or not tag.isascii():
            yield opening + "/>\n"
            continue
        is_safe = text.isascii() and not any(character in text for character in "<>&")
        yield f"{opening}><{tag}>"
        yield text if is_safe else _escaped(text)
        yield f"</{tag}></property>\n"
    yield "  </node>\n"


def _attribute(name: str, value: str | None) -> str:
    return "" if value is None else f' {name}="{_escaped(value)}"'


def _escaped(text: str) -> str:
    """ASCII that is safe inside quotes and elements. GroIMP decodes with the platform's character set."""
    if text.isascii() and not text.encode().translate(None, delete=SAFE_BYTES):
        return text
    legal_text = NOT_IN_XML.sub("\ufffd", text)
    return NEEDS_ESCAPE.sub(lambda match: f"&#{ord(match[0])};", legal_text)
