"""From the scene model to an XEG file: imported plants as their own graphs, and all else as groups and Mesh nodes."""

from dataclasses import replace

from ...geometry import adapt, hierarchy
from ...model.messages import Report
from ...model.scene import ROOT, Scene
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import graph, kept
from .builder import GraphBuilder
from .checker import check_graph
from .graph import Graph, GraphNode, Property
from .options import XegWriteOptions
from .types import LOWER_CASE, Types

LATE_NAMES = {
    "Cylinder": {"height": "length", "bottom_open": "base_open"},
    "F": {"turtle_color": "fcolor", "color": "fcolor"},
    "RV": {"strength": "argument"},
}


def write(scene: Scene, output: Output, options: XegWriteOptions) -> Chunks:
    late, report = options.dialect == "LATE", output.report
    world, graphs, written = hierarchy.world_matrices(scene), [], set()
    for index, members in kept.find_plants(scene).items() if options.keep_graph else ():
        holder = scene.nodes[index]
        shapes = {place: (scene.nodes[member], world[member]) for place, member in members.items()}
        if restored := kept.restored_graph(holder, world[index], shapes, output, late):
            graphs.append(restored)
            written |= {*members.values(), *([index] if holder.empty or holder.extras["xeg"]["one_mesh"] else [])}
    result = graphs[0] if graphs else Graph(0)
    others = [index for index in range(len(scene.nodes)) if index not in written]
    if len(graphs) > 1 or others or result.root is None:
        for further in graphs[1:]:
            _merge(result, further, report)
        builder = GraphBuilder(result, late, report)
        root = kept.link_to_root(result, builder)
        for index in others:
            if scene.nodes[index].parent in written:
                scene.nodes[index].matrix = world[index]
        rest = hierarchy.subscene(scene, others)
        assert rest
        _add_scene(rest, builder, root)
    if graphs:
        if late:
            _respell(result, report)
        faults = Report()
        check_graph(result, faults)
        for message in faults.messages:
            report.warn("The imported graph was kept with its faults", message.partition(";")[0])
    return graph.serialize(result)


def _add_scene(scene: Scene, builder: GraphBuilder, root: int) -> None:
    """Each node becomes a group with its transform, from which hang its Mesh nodes; instances share those."""
    report = builder.report
    warn_of_material_losses(scene.materials(), "XEG", (), ["metallic", "roughness", "emission"], report)
    adapt.remove_shear(scene)  # groalea cannot take it
    groups, shared = {ROOT: root}, dict[tuple[object, ...], list[int]]()
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        group = builder.add_group(node.matrix, groups[node.parent], node.name)
        builder.set_data(group, node.properties)
        groups[index] = group.id
        key = (node.mesh, *node.materials)
        if key not in shared:
            shared[key] = [builder.add(*drawing, None).id for drawing in builder.drawings(node)]
            if node.mesh and node.mesh.colors is not None:
                report.warn(
                    "XEG has one colour to a mesh, so vertex colours were left out or averaged by face", node.name
                )
        for drawing in shared[key]:
            builder.link(group.id, drawing)


def _merge(target: Graph, other: Graph, report: Report) -> None:
    """Move another plant into the graph. It keeps its node ids unless they are taken."""
    inner = kept.link_to_root(other, GraphBuilder(other, False, report))
    builder = GraphBuilder(target, False, report)
    root = kept.link_to_root(target, builder)
    clash = not other.nodes.keys().isdisjoint([*target.nodes, root])
    if clash:
        report.warn("Plants shared node ids, so the later ones got new ids")
    ids = {key: next(builder.ids) if clash else key for key in other.nodes} | {inner: root}
    names: dict[str | None, str] = {}
    if any(target.types.get(name, own) != own for name, own in other.types.items()):
        report.warn("Plants declared a type differently, so the later ones got new type names")
        types = Types(other)
        names = {name: f"{name}_{len(target.nodes)}" for name in other.types if types[name].kind != name}
    for name, own in other.types.items():
        target.types.setdefault(names.get(name, name), replace(own, extends=names.get(own.extends, own.extends)))
    for key, node in other.nodes.items():
        target.nodes[ids[key]] = replace(node, id=ids[key], type=names.get(node.type, node.type))
    for edge in other.edges:
        if edge.source in ids and edge.target in ids:
            builder.link(ids[edge.source], ids[edge.target], edge.type)


def _respell(target: Graph, report: Report) -> None:
    """Give an imported graph the late dialect's names and lists."""
    types = Types(target)
    for node in target.nodes.values():
        node.properties = [
            entry for old in node.properties if (entry := _late(old, node, types[node.type].kind, report))
        ]
        node.type = node.type if node.type in target.types else LOWER_CASE.get(node.type or "", node.type)
    for declaration in target.types.values():
        if declaration.extends not in target.types:
            declaration.extends = LOWER_CASE.get(declaration.extends or "", declaration.extends)


def _late(entry: Property, node: GraphNode, kind: str, report: Report) -> Property | None:
    if kind == "Mesh" and entry.name == "texcoords":
        report.warn("The late dialect has no UVs, so they were left out", f"node {node.id}")
        return None
    if entry.tag and entry.tag.startswith("list_of_"):
        return Property(entry.name, ",".join(entry.text.replace(",", " ").split())) if entry.text else None
    return entry if entry.tag else entry._replace(name=LATE_NAMES.get(kind, {}).get(entry.name, entry.name))
