"""Finding what the user changed in an imported plant, and changing its graph to match and no further."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry import meshes, transforms
from ...geometry.rows import take
from ...model.mesh import LINES, POINTS, TRIANGLES, Mesh
from ...model.scene import Node
from ...model.types import Array, Values
from . import frames, structure
from .builder import GraphBuilder, put
from .colors import parts_by_color, same_color
from .graph import GraphNode, Property
from .plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from .turtle import Drawn
from .types import BUILT_IN, SHAPES
from .values import Rgba, color_property, matrix_property


@dataclass
class Change:
    deleted: bool = False
    frame: Array | None = None
    color: Rgba | None = None
    remeshed: Node | None = None
    name: str | None = None
    data: Values = field(default_factory=dict)
    dropped: list[str] = field(default_factory=list)


def same_mesh(got: Mesh, original: Mesh) -> bool:
    """Whether the same primitives are in the same places, however vertices are shared and parts divided."""
    slack = 1e-6 * float(np.abs(original.positions).max(initial=0))
    for kind in (TRIANGLES, LINES, POINTS):
        a, b = (_corners(mesh, kind) for mesh in (got, original))
        if a.shape != b.shape:
            return False
        if kind == LINES:  # Blender keeps neither their order nor their direction
            a, b = np.sort(a, 0), np.sort(b, 0)
        if any(np.abs(a[i : i + 2**20] - b[i : i + 2**20]).max() > slack for i in range(0, len(a), 2**20)):
            return False
    a, b = got.triangles, original.triangles
    if not got.uvs or not original.uvs or len(a) != len(b):
        return True
    return bool(np.allclose(take(got.uvs[0], a), take(original.uvs[0], b), atol=1e-6))


def _corners(mesh: Mesh, kind: int) -> Array:
    """Without the triangles that have two corners in one place, which Blender cannot hold."""
    corners = take(mesh.positions, mesh.primitives(kind))
    if kind == TRIANGLES:
        corners = corners[meshes.distinct_corners(corners)]
    return corners.reshape(-1, 3)


def _same_frames(a: Array, b: Array, size: float) -> bool:
    """Blender keeps matrices in single precision, and drops the trace of shear that rounded ones have."""
    reach = np.maximum(transforms.lengths(b[:3, :3].T), 1e-30)
    return bool((np.abs(a - b)[:3, :3] <= 3e-4 * reach).all() and np.abs(a - b)[:3, 3].max() <= 1e-6 * size)


def find_changes(plant: Plant, shapes: dict[int, tuple[Node, Array]]) -> dict[int, Change]:
    """`shapes` has the scene's node and its matrix in the graph's space, by position in `plant.drawn`."""
    changes, compared = {}, {}
    size = float(np.abs(plant.frames[:, :3]).max(initial=0))
    for index in plant.shown:
        entry, change = plant.drawn[index], Change()
        node, matrix = shapes.get(index, (None, plant.frames[index]))
        label = entry.shape.form[0] == "TextLabel"
        if node is None or not (label or (node.mesh and node.mesh.parts)):
            changes[index] = Change(deleted=True)
            continue
        if not _same_frames(matrix, plant.frames[index], size):
            change.frame = matrix
        if node.mesh:
            key = (node.mesh, entry.shape, *node.materials)
            if key not in compared:
                compared[key] = (
                    same_mesh(node.mesh, plant.mesh(entry.shape)),
                    [c for c, _ in parts_by_color(node, node.mesh)],
                )
            unedited, colors = compared[key]
            if not unedited or len(colors) > 1:
                change.remeshed = node
            elif not same_color(colors[0], entry.color):
                change.color = colors[0]
        data = plant.data(entry) | ({"caption": entry.shape.form[1]} if label else {})
        own = {key: value for key, value in node.properties.items() if key not in (ID_PROPERTY, TYPE_PROPERTY)}
        change.data = {key: value for key, value in own.items() if key not in data or data[key] != value}
        change.dropped = [key for key in plant.own_data(entry.node) if key not in own] if node.properties else []
        if not label and node.name != plant.name(entry):
            change.name = node.name
        if change.frame is not None or change != Change():
            changes[index] = change
    return changes


def unshare(plant: Plant, builder: GraphBuilder) -> None:
    """Give each further path to a node a copy of it, so that one of its shapes can change alone. The order stays."""
    graph, children = plant.graph, plant.turtle.children
    places: dict[tuple[int, int], list[int]] = {}
    for place, edge in enumerate(graph.edges):
        if structure.is_tree_edge(edge.type):
            places.setdefault(edge[:2], []).append(place)
    seen: set[int] = set()
    waiting = [(graph.root, graph.root, top) for top in reversed(plant.turtle.tops)]
    while waiting:
        old_parent, parent, key = waiting.pop()
        node, own = graph.nodes[key], key
        if key in seen and old_parent is not None and parent is not None:
            own = next(builder.ids)
            graph.nodes[own] = replace(node, id=own, properties=[*node.properties])
            if parent == old_parent:
                for place in places[parent, key]:
                    graph.edges[place] = graph.edges[place]._replace(target=own)
            else:
                builder.link(parent, own, graph.edges[places[old_parent, key][0]].type)
        seen.add(key)
        waiting += [(key, own, child) for child in reversed(children.get(key, ()))]


class Editor:
    def __init__(self, plant: Plant, builder: GraphBuilder) -> None:
        self.plant, self.builder, self.graph = plant, builder, plant.graph
        self.leaving: dict[int, list[int]] = {}  # the positions of each node's successor and branch edges
        for place, edge in enumerate(self.graph.edges):
            if structure.is_tree_edge(edge.type):
                self.leaving.setdefault(edge.source, []).append(place)
        self.passes_color = self.find_color_users()

    def find_color_users(self) -> set[int]:
        """The nodes with a shape below them that shows their colour."""
        users: set[int] = set()
        children = self.plant.turtle.children
        for key in reversed(structure.parents_first(children)[0]):
            for child in (self.graph.nodes[child] for child in children.get(key, ())):
                kind = self.builder.types[child.type].kind
                colored = kind in ("F", "F0") or any(p.name == "color" and p.tag for p in child.properties)
                if not colored and (kind in SHAPES or child.id in users):
                    users.add(key)
        return users

    def apply(self, index: int, change: Change) -> None:
        entry = self.plant.drawn[index]
        node = self.graph.nodes[entry.node]
        self.change_data(entry, node, change)
        before, own, after = frames.matrices([entry.before, entry.frame, entry.after])
        placed = own if change.frame is None else change.frame
        if change.frame is not None and (transforms.singular(placed) or transforms.singular(own)):
            self.builder.report.warn(
                "Shapes with a scale of 0 cannot be moved, and were left in place", f"node {node.id}"
            )
            placed = own
        drawings = self.builder.drawings(change.remeshed) if change.remeshed else []
        replaced = change.deleted or change.remeshed is not None
        # The move from the shape's frame to its children's, which a node that is no longer that shape does not make.
        advance = transforms.inverted(own) @ after if not transforms.singular(own) else np.eye(4)
        if change.deleted:
            self.retype(node, "Node", [])
            if node.id in self.leaving and not np.allclose(advance, np.eye(4), rtol=0, atol=1e-12):
                put(node, matrix_property(transforms.inverted(before) @ after))
            if node.id in self.passes_color:
                put(node, color_property(entry.color))
        elif replaced:
            self.retype(node, *(drawings[0] if drawings else ("Node", [])))
        elif change.color:
            put(node, color_property(change.color))
        if placed is not own:
            put(node, matrix_property(transforms.inverted(before) @ placed))
        ends_at = after if change.deleted else placed if replaced else placed @ advance
        recolored = (change.color or change.remeshed) and node.id in self.passes_color
        self.restore_for_children(
            entry, node, transforms.inverted(ends_at) @ after, bool(recolored), replaced and entry.resets
        )
        for drawing in drawings[1:]:
            self.builder.add(*drawing, node.id)

    def change_data(self, entry: Drawn, node: GraphNode, change: Change) -> None:
        """A value goes back to the node that it came from, which may be a coarser one."""
        owners = self.plant.owners(entry)[::-1]
        for name, value in change.data.items():
            if name == "caption" and entry.shape.form[0] == "TextLabel":
                put(node, Property(name, str(value)))
            else:
                owner = next((key for key in owners if name in self.plant.own_data(key)), entry.node)
                self.builder.set_data(self.graph.nodes[owner], {name: value})
        node.properties = [entry for entry in node.properties if entry.name not in change.dropped]
        node.name = node.name if change.name is None else change.name

    def retype(self, node: GraphNode, kind: str, properties: list[Property]) -> None:
        """Make the node one of another kind, with its id, edges, transform and data."""
        old = self.builder.types[node.type]
        data = self.plant.own_data(node.id)
        kept = [entry for entry in node.properties if entry.name not in BUILT_IN[old.kind] | BUILT_IN[kind]]
        declared = {entry.name: old.declared.get(entry.name) or _declared_type(data.get(entry.name)) for entry in kept}
        node.type = self.builder.derive(kind, declared) if declared or kind == "Node" else kind
        node.properties = [*(entry for entry in node.properties if entry.name == "transform"), *properties, *kept]

    def restore_for_children(self, entry: Drawn, node: GraphNode, correction: Array, color: bool, state: bool) -> None:
        """Put nodes between a changed shape and its children that hand them what they were handed before."""
        if node.id not in self.leaving:
            return
        properties = [] if np.allclose(correction, np.eye(4), rtol=0, atol=1e-9) else [matrix_property(correction)]
        properties += [color_property(entry.color)] if color else []
        steps = [("Node", properties)] if properties else []
        steps += [(kind, [Property("argument", "1")]) for kind in ("LlMul", "DlMul") if state]
        last = node.id
        for kind, own in steps:
            added = self.builder.add(kind, own, None).id
            self.builder.link(last, added, "successor")
            last = added
        for place in self.leaving[node.id]:
            self.graph.edges[place] = self.graph.edges[place]._replace(source=last)


def _declared_type(value: object) -> str:
    return {bool: "boolean", int: "long", float: "double"}.get(type(value), "String")
