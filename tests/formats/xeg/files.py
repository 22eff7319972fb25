"""XEG files written by hand, and a view of a graph that does not use the add-on's parser."""

from xml.etree import ElementTree

import pytest

from io_scene_formats.geometry.colors import to_bytes, to_srgb

from ...helpers import check_problems, save_file

GRID = "0,0,0, 1,0,0, 2,0,0, 0,3,0, 1,3,0, 2,3,0"
SHIFT = "<matrix>1 0 0 2 0 1 0 0 0 0 1 0 0 0 0 1</matrix>"
TURNED_AND_STRETCHED = "<matrix>0 -3 0 0 1 0 0 0 0 0 1 0 0 0 0 1</matrix>"
ELEMENT_LISTS = {"indices": "<list_of_int>0 1 3</list_of_int>", "coords": f"<list_of_float>{GRID}</list_of_float>"}
MODES = pytest.mark.parametrize("mode", ["OBJECTS", "MESH", "INSTANCES"])


def node(key, kind, name="", **values):
    """A value in angle brackets is a child element."""
    listed = "".join(
        f'<property name="{k}">{v}</property>' if str(v).startswith("<") else f'<property name="{k}" value="{v}"/>'
        for k, v in values.items()
    )
    return f'<node id="{key}" name="{name}" type="{kind}">{listed}</node>\n'


def edge(source, target, kind="successor"):
    return f'<edge id="{source}{target}" src_id="{source}" dest_id="{target}" type="{kind}"/>\n'


def graph(*entries):
    return '<graph>\n<root root_id="0"/>\n' + "".join(entries) + "</graph>\n"


def chain(*steps, more=()):
    """Each step, a type or a type with its values, follows the one before. Ids count from 1."""
    pairs = [(step, {}) if isinstance(step, str) else step for step in steps]
    return graph(
        *(node(key, kind, **values) + edge(key - 1, key) for key, (kind, values) in enumerate(pairs, 1)), *more
    )


def doubled(times, kind, **values):
    """A shape at the end of forks that join again, so that it is drawn 2 ** times times."""
    entries = [edge(0, 1)]
    for fork in range(1, 3 * times, 3):
        entries += [node(fork, "Node"), node(fork + 1, "RU", angle=20), node(fork + 2, "M")]
        entries += [edge(fork, way) + edge(way, fork + 3) for way in (fork + 1, fork + 2)]
    return graph(*entries, node(3 * times + 1, kind, **values))


def saved_plant(path):
    """Two scales, user types, data, turtle state and inherited colours. The shapes are nodes 2, 4, 6, 7 and 8."""
    return save_file(
        path,
        chain(
            ("Dl", {"argument": 0.5}),
            ("Shoot", {"length": 2, "age": 3}),
            ("RL", {"angle": 40}),
            ("Cylinder", {"height": 1, "radius": 0.25, "color": "<rgb>0 0.5 0</rgb>"}),
            ("Scale", {"scaleX": 2}),
            ("Sphere", {"radius": 0.5}),
            ("F", {"length": 1}),
            more=[
                '<type name="Shoot"><extends name="F"/><implements name="Organ"/>',
                '<property name="age" type="int"/></type>',
                node(8, "Box", "fruit") + edge(4, 8, "branch"),
                node(9, "MtgVertex", light=0.25, label="U1")
                + edge(9, 4, "decomposition")
                + edge(9, 6, "decomposition"),
                edge(2, 8, "EDGE_0"),
            ],
        ),
    )


def saved_shoot(path, *more):
    """As today's GroIMP writes one: stems 1, 3 and 7 in a row, the leaf 5 on 3, and the fruit 8 on 7."""
    grey = "<rgb>0.5 0.5 0.5</rgb>"
    return save_file(
        path,
        graph(
            '<type name="Stem"><extends name="F"/><property name="light" type="float"/></type>',
            '<type name="Leaf"><extends name="Parallelogram"/><property name="light" type="float"/>',
            '<property name="age" type="int"/></type>',
            node(0, "RGGRoot"),
            node(1, "Stem", length=1, diameter=0.1, fcolor=15, color=grey, light=1.5) + edge(0, 1),
            node(2, "RU", angle=30) + edge(1, 2),
            node(3, "Stem", length=0.5, diameter=0.08, color=grey, light=2.5) + edge(2, 3),
            node(4, "RL", angle=60) + edge(3, 4, "branch"),
            node(5, "Leaf", length=0.4, width=0.2, color=grey, light=3.5, age=2) + edge(4, 5),
            node(6, "RV", argument=0.3) + edge(3, 6),
            node(7, "Stem", length=0.3, diameter=0.05, color=grey, light=0.1) + edge(6, 7),
            node(8, "Sphere", radius=0.1) + edge(7, 8),
            *more,
        ),
    )


class Written:
    """What a file says, by ids."""

    def __init__(self, path):
        xml = ElementTree.parse(path).getroot()
        self.root = int(xml.find("root").get("root_id"))
        bases = {entry.get("name"): entry.find("extends").get("name") for entry in xml.findall("type")}
        self.types = {int(entry.get("id")): entry.get("type") for entry in xml.findall("node")}
        self.kinds = dict(self.types)
        for _ in bases:
            self.kinds = {key: bases.get(name, name) for key, name in self.kinds.items()}
        self.values = {
            int(entry.get("id")): {item.get("name"): item.get("value") or item[0].text for item in entry}
            for entry in xml.findall("node")
        }
        self.edges = [(int(e.get("src_id")), int(e.get("dest_id")), e.get("type")) for e in xml.findall("edge")]
        self.parents = {target: source for source, target, kind in self.edges if kind in ("successor", "branch")}

    def of_kind(self, kind):
        return [key for key in self.kinds if self.kinds[key] == kind]

    def number(self, key, name):
        return float(self.values[key][name])

    def grows_from(self, key):
        """The nearest node above that is no plain one."""
        key = self.parents[key]
        while self.kinds.get(key) == "Node":
            key = self.parents[key]
        return key


def curable_problems(path):
    """What `check` finds, apart from the Parallelograms, Boxes and bends that groalea draws in its own way."""
    inherent = ("a Parallelogram", "depth of a Box", "an RV or RG")
    return "\n".join(line for line in check_problems(path).splitlines() if not any(text in line for text in inherent))


def content(path):
    """Types, nodes and edges, in no order."""
    root = ElementTree.parse(path).getroot()

    def described(element):
        return (
            element.tag,
            sorted(element.attrib.items()),
            (element.text or "").split(),
            [described(child) for child in element],
        )

    return {
        "root": root.find("root").get("root_id"),
        "types": {entry.get("name"): sorted(map(described, entry)) for entry in root.iter("type")},
        "nodes": {int(entry.get("id")): described(entry) for entry in root.iter("node")},
        "edges": sorted(map(described, root.iter("edge"))),
    }


def changed_nodes(got, original):
    a, b = content(got)["nodes"], content(original)["nodes"]
    return sorted(key for key in b if a.get(key) != b[key])


def shapes(scene):
    return {node.properties["xeg_id"]: node for node in scene.nodes if "xeg_id" in node.properties}


def hex_of(material):
    return to_bytes(to_srgb(material.base_color)).tobytes().hex()
