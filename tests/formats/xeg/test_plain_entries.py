"""The quick way of parsing XEG, against expat reading the whole file."""

import random
from pathlib import Path

import pytest

from io_scene_formats import FormatError, Report
from io_scene_formats.formats.parsing.source import Source
from io_scene_formats.formats.xeg.codec import decode, plain_entries
from io_scene_formats.formats.xeg.codec.records import Edge, GraphNode, Property
from io_scene_formats.formats.xeg.options import XegReadOptions

from ...helpers import CORPUS, needs_corpus

SAMPLE = f"""<graph>
  <root root_id="0"/>
  <node id="1" name="K\xe4fer &gt; 1" type="Bud"><property name="age" value="2"/></node>
  <type name="Bud"><extends name="Sphere"/><property name="age" type="int"/></type>
  <node id="2" name="" type="F">
    <property name="color">
      <rgb> 0 0.5\t1 </rgb>
    </property>
    <property name="n" type="int" value="3"></property>
    <property name="list" value="{"1," * 1100}" />
    <property name="unset"/>
  </node>
  <node id="3"/>
  <edge id="-1" src_id="0" dest_id="1" type="branch"/>
  <edge dest_id="2" id="7" src_id="1" type="successor">
  </edge>
  <edge src_id="2" dest_id="3" type="" />
</graph>
"""
INSERTIONS = [
    *"<>&\"'/= \t\n\0\x0b\x7f\x85\xa0\ufffe\U0001f331\u0663:A9-",
    *("<!--", "-->", "<!-- a -->", "<![CDATA[", "]]>", "<?a ", "?>", "&amp;", "&#10;", "&none;", "9" * 19),
    *("<a>", "</a>", "</node>", "</graph>", '<node id="2">', '<node id="2"/>', "<rgb>1</rgb>", "<property ", ' id="4"'),
    *('<property name="age" value="2"/>', '<edge src_id="1" dest_id="3" type="branch"/>', f"<{decode.STAND_IN}/>"),
]


def outcome(data):
    try:
        graph = decode.parse(Source(Path("a.xeg"), data, XegReadOptions(), Report()))
    except FormatError as error:
        return str(error)
    return graph, list(graph.nodes), list(graph.types), list(graph.oddities)


def outcome_by_expat(data):
    def give_up(*_):
        raise decode._MisplacedError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decode._Parser, "parse_quickly", give_up)
        return outcome(data)


def mutated(text, generator):
    for _ in range(generator.randint(1, 3)):
        tag_starts = [place for place, character in enumerate(text) if character == "<"]
        place = generator.choice(tag_starts) if generator.random() < 0.5 else generator.randrange(len(text))
        removed = generator.choice([0, 0, 0, 1, 9])
        text = text[:place] + generator.choice(["", *INSERTIONS]) + text[place + removed :]
    return text


def test_what_programs_write_is_plain():
    color = Property("color", tag="rgb", text="0 0.5\t1")
    properties = [color, Property("n", "3", type="int"), Property("list", "1," * 1100), Property("unset")]
    [run] = plain_entries.find_runs(SAMPLE, 0)
    assert run.nodes == [GraphNode(2, "F", "", properties), GraphNode(3, None)]
    assert run.edges == [Edge(0, 1, "branch", "-1"), Edge(1, 2, "successor", "7"), Edge(2, 3, "")]


def test_other_entries_among_plain_ones_need_no_second_pass(monkeypatch):
    monkeypatch.delattr(decode._Parser, "parse")
    graph, order, _, _ = outcome(SAMPLE.encode())
    assert (order, graph.nodes[1].name, graph.types["Bud"].extends) == ([1, 2, 3], "K\xe4fer > 1", "Sphere")


@pytest.mark.parametrize("around", ["<!--{}-->", "<![CDATA[{}]]>", "<?note {}?>", "<a>{}</a>", "<type>{}</type>"])
def test_a_node_that_is_no_child_of_the_graph_is_not_read(around):
    inner = around.format('<node id="2"/>')
    _, order, _, _ = outcome(f'<graph><node id="1"/>{inner}<node id="3"/></graph>'.encode())
    assert order == [1, 3]


def test_an_error_after_plain_entries_has_its_line():
    assert "line 14" in outcome(SAMPLE.replace('src_id="0"', 'src_id="x"').encode())


@pytest.mark.parametrize("seed", range(3))
def test_mutated_files_give_the_same_graph_or_error(seed):
    generator = random.Random(seed)
    files = [mutated(SAMPLE, generator).encode() for _ in range(700)]
    outcomes = [outcome(data) for data in files]
    assert outcomes == [outcome_by_expat(data) for data in files]
    assert sum(not isinstance(result, str) for result in outcomes) > 70


@needs_corpus
def test_real_files_give_the_same_graph_or_error():
    paths = sorted((CORPUS / "xeg").rglob("*.xeg"))
    assert paths
    for path in paths:
        assert outcome(path.read_bytes()) == outcome_by_expat(path.read_bytes()), path
