"""Attributes that are longer than the chunks in which a file is parsed, and lists that numpy parses."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from io_scene_formats import FormatError, Report
from io_scene_formats.formats.parsing.source import Source
from io_scene_formats.formats.xeg.codec import decode, encode, long_values, records
from io_scene_formats.formats.xeg.codec.values import LONG_LIST
from io_scene_formats.formats.xeg.options import XegReadOptions

from ...helpers import read, save_file
from .files import chain


def values(*written, ending="</graph>"):
    properties = "".join(f'<property name="p{number}" value="{text}"/>' for number, text in enumerate(written))
    text = f'<graph><root root_id="0"/>\n<node id="1" type="Node">{properties}</node>\n{ending}'
    parsed = decode.parse(Source(Path("a.xeg"), text.encode(), XegReadOptions(), Report()))
    return [entry.value for entry in parsed.nodes[1].properties]


@pytest.mark.parametrize("piece_length", range(20, 120, 7))
def test_they_read_as_xml_says_wherever_a_piece_ends(monkeypatch, piece_length):
    monkeypatch.setattr(long_values, "CHUNK_LENGTH", piece_length)
    written = ["1,2," * 100, "short", "a&amp;" * 100, "3\n" * 100, "4 " * 100]
    assert values(*written) == ["1,2," * 100, "short", "a&" * 100, "3 " * 100, "4 " * 100]
    with pytest.raises(FormatError, match="line 3"):
        values("1,2," * 100, ending="</grape>")


@pytest.mark.parametrize("point", ["1,-2.5,1.0E-4", "1 2\t3", "1,2f,3d", "1,NaN,1e30"])
def test_a_long_list_reads_as_a_short_one_does(tmp_path, point):
    def positions(count):
        path = save_file(tmp_path / "a.xeg", chain(("PointCloud", {"points": " ".join([point] * count)})))
        return read(path).meshes()[0].positions.tolist()

    assert positions(LONG_LIST) == positions(1) * LONG_LIST


@pytest.mark.parametrize("character", [*'<>&"\t\n\x7f\xe4\u20ac', "1"])
def test_one_character_in_a_long_value_is_escaped(character):
    text = "1," * 2000 + character
    node = records.GraphNode(1, "Node", properties=[records.Property("p", text)])
    xml = b"".join(encode.serialize(records.Graph(0, nodes={1: node})))
    assert ElementTree.fromstring(xml).find("node/property").get("value") == text
    assert (b"&#" in xml) == (character != "1")
