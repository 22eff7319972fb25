"""From the scene model to an XEG file: imported plants as their own graphs, and all else as groups and Mesh nodes."""

from dataclasses import replace

from ...geometry import adapt, hierarchy
from ...model.messages import Report
from ...model.scene import ROOT, Scene
from ...model.types import Array
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import stored_graph
from .builder import GraphBuilder
from .changes import SceneShape
from .checker import check_graph
from .graph import Graph, GraphNode, Property, serialize
from .options import XegWriteOptions
from .types import LOWER_CASE, Types

# For each built-in type, the properties that the late dialect calls otherwise.
LATE_NAMES = {
    "Cylinder": {"height": "length", "bottom_open": "base_open"},
    "F": {"turtle_color": "fcolor", "color": "fcolor"},
    "RV": {"strength": "argument"},
}


def write(scene: Scene, output: Output, options: XegWriteOptions) -> Chunks:
    late = options.dialect == "LATE"
    report = output.report
    world = hierarchy.world_matrices(scene)
    plant_graphs: list[Graph] = []
    plant_nodes: set[int] = set()
    if options.keep_graph:
        plant_graphs, plant_nodes = _restore_plants(scene, world, output, late=late)

    graph = plant_graphs[0] if plant_graphs else Graph(root=0)
    for further_graph in plant_graphs[1:]:
        _merge(graph, further_graph, report)
    has_other_nodes = len(plant_nodes) < len(scene.nodes)
    if len(plant_graphs) > 1 or has_other_nodes or graph.root is None:
        _add_scene(_without_plants(scene, plant_nodes, world), GraphBuilder(graph, report, late=late))

    if plant_graphs:
        if late:
            _respell_as_late(graph, report)
        _warn_of_faults(graph, report)
    return serialize(graph)


def _restore_plants(scene: Scene, world: Array, output: Output, *, late: bool) -> tuple[list[Graph], set[int]]:
    """The graphs of the imported plants, and the indices of the scene's nodes that those stand for."""
    graphs = []
    plant_nodes: set[int] = set()
    for holder_index, members in stored_graph.find_plants(scene).items():
        holder = scene.nodes[holder_index]
        shapes = {shape: SceneShape(scene.nodes[index], world[index]) for shape, index in members.items()}
        graph = stored_graph.restored_graph(holder, world[holder_index], shapes, output, late=late)
        if graph is None:
            continue
        graphs.append(graph)
        plant_nodes.update(members.values())
        if holder.empty or stored_graph.is_one_mesh(holder):
            plant_nodes.add(holder_index)
    return graphs, plant_nodes


def _without_plants(scene: Scene, plant_nodes: set[int], world: Array) -> Scene:
    """The rest of the scene. What hung from a plant keeps its place in the world."""
    others = [index for index in range(len(scene.nodes)) if index not in plant_nodes]
    for index in others:
        if scene.nodes[index].parent in plant_nodes:
            scene.nodes[index].matrix = world[index]
    rest = hierarchy.subscene(scene, others)
    assert rest
    return rest


def _add_scene(scene: Scene, builder: GraphBuilder) -> None:
    """Each node becomes a group with its transform, from which hang its Mesh nodes; instances share those."""
    report = builder.report
    warn_of_material_losses(scene.materials(), "XEG", (), ["metallic", "roughness", "emission"], report)
    adapt.remove_shear(scene)  # groalea cannot take it
    group_ids = {ROOT: builder.ensure_root()}
    mesh_ids_by_look: dict[tuple[object, ...], list[int]] = {}
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        group = builder.add_group(node.matrix, parent=group_ids[node.parent], name=node.name)
        builder.set_data(group, node.properties)
        group_ids[index] = group.id
        look = (node.mesh, *node.materials)
        if look not in mesh_ids_by_look:
            mesh_ids_by_look[look] = [builder.add(content).id for content in builder.mesh_contents(node)]
            if node.mesh and node.mesh.colors is not None:
                message = "XEG has one colour to a mesh, so vertex colours were left out or averaged by face"
                report.warn(message, node.name)
        for mesh_id in mesh_ids_by_look[look]:
            builder.link(group.id, mesh_id)


def _merge(target: Graph, other: Graph, report: Report) -> None:
    """Move another plant into the graph. It keeps its node ids unless they are taken."""
    other_root = GraphBuilder(other, report).ensure_root()
    builder = GraphBuilder(target, report)
    root = builder.ensure_root()
    ids_clash = not other.nodes.keys().isdisjoint([*target.nodes, root])
    if ids_clash:
        report.warn("Plants shared node ids, so the later ones got new ids")
        new_ids = {node_id: next(builder.node_ids) for node_id in other.nodes}
    else:
        new_ids = {node_id: node_id for node_id in other.nodes}
    new_ids[other_root] = root

    new_names = _new_type_names(target, other, report)
    for name, declaration in other.types.items():
        base = new_names.get(declaration.extends, declaration.extends)
        target.types.setdefault(new_names.get(name, name), replace(declaration, extends=base))
    for node in other.nodes.values():
        new_id = new_ids[node.id]
        target.nodes[new_id] = replace(node, id=new_id, type=new_names.get(node.type, node.type))
    for edge in other.edges:
        if edge.source in new_ids and edge.target in new_ids:
            builder.link(new_ids[edge.source], new_ids[edge.target], edge.type)


def _new_type_names(target: Graph, other: Graph, report: Report) -> dict[str | None, str]:
    """If the two graphs declare any type differently, new names for all of the other's that are not built in."""
    shared_names = target.types.keys() & other.types.keys()
    if all(target.types[name] == other.types[name] for name in shared_names):
        return {}
    report.warn("Plants declared a type differently, so the later ones got new type names")
    types = Types(other)
    return {name: f"{name}_{len(target.nodes)}" for name in other.types if types[name].kind != name}


def _respell_as_late(graph: Graph, report: Report) -> None:
    """Give an imported graph the late dialect's names and lists."""
    types = Types(graph)
    for node in graph.nodes.values():
        respelt = [_late_property(entry, node, types[node.type].kind, report) for entry in node.properties]
        node.properties = [entry for entry in respelt if entry is not None]
        node.type = _late_type_name(graph, node.type)
    for declaration in graph.types.values():
        declaration.extends = _late_type_name(graph, declaration.extends)


def _late_type_name(graph: Graph, name: str | None) -> str | None:
    if name is None or name in graph.types:
        return name
    return LOWER_CASE.get(name, name)


def _late_property(entry: Property, node: GraphNode, kind: str, report: Report) -> Property | None:
    """The property as the late dialect spells it, or None if that has no place for it."""
    if kind == "Mesh" and entry.name == "texcoords":
        report.warn("The late dialect has no UVs, so they were left out", f"node {node.id}")
        return None
    if not entry.tag:
        late_name = LATE_NAMES.get(kind, {}).get(entry.name, entry.name)
        return entry._replace(name=late_name)
    if not entry.tag.startswith("list_of_"):
        return entry
    if not entry.text:
        return None
    items = entry.text.replace(",", " ").split()
    return Property(entry.name, ",".join(items))


def _warn_of_faults(graph: Graph, report: Report) -> None:
    faults = Report()
    check_graph(graph, faults)
    for message in faults.messages:
        fault, _, _advice = message.partition(";")
        report.warn("The imported graph was kept with its faults", fault)
