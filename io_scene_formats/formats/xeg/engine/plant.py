"""A graph together with what it draws: each shape's frame, mesh, colour and data."""

import re
from collections.abc import Container
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....model.mesh import KINDS, Mesh, Part
from ....model.types import Array, Values
from ...parsing.numbers import COMMA_HINT
from ...parsing.source import Source
from ..codec import topology
from ..codec.decode import SHAPE_COUNT
from ..codec.node_types import CYLINDERS, GROUPS, SHAPES, Types
from ..codec.properties import data_of
from ..codec.records import Graph
from ..options import XegReadOptions
from . import freeform, memory_limits, primitives
from .shapes import Form, Shape
from .turtle import PlacedShape, Turtle

FINE_SEGMENTS = 24
COARSE_SEGMENTS = 10  # the coarse forms are widened to keep their area
COARSE_FREE_FORM_SEGMENTS = 16  # surfaces of any form cannot be widened, so they need more
FEWEST_SEGMENTS = 3
MOST_FINE_SHAPES = 10_000
MOST_DATA_OWNERS = 16
MOST_REMEMBERED_NODES = 4096  # with their data. Shapes that share an owner are drawn close together
BYTES_FOR_EACH_INSTANCE = 500  # of geometry, times the limit on instances: the most that a plant may expand to
ID_PROPERTY = "xeg_id"
TYPE_PROPERTY = "xeg_type"
SCALE_ATTRIBUTE = "xeg_scale"
SHAPE_ATTRIBUTE = "xeg_shape"  # the shape's index, where its node's id does not tell it
NUMBER_WITH_COMMA = re.compile(r"-?\d+,\d+")


class Plant:
    """A shape's index is its position in `placed`, which is the order in which the turtle draws."""

    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph = graph
        self.source = source
        self.turtle = Turtle(graph, source, options)
        self.budget = memory_limits.Budget(source)
        self._refuse_if_too_large()
        self.placed, self.frames = self.turtle.walk()
        self.coarse = not options.resolution and len(self.placed) > MOST_FINE_SHAPES
        if options.resolution:
            self.segments = max(options.resolution, FEWEST_SEGMENTS)
        else:
            self.segments = COARSE_SEGMENTS if self.coarse else FINE_SEGMENTS
        self._form_meshes: dict[Form, Mesh] = {}
        self._shape_meshes: dict[Shape, Mesh] = {}
        self._node_data: dict[int, Values] = {}
        self._nodes_warned_of: set[int] = set()
        self._geometry_bytes = 0.0

    def _refuse_if_too_large(self) -> None:
        """Count what the graph expands to, before the turtle walks it."""
        types = Types(self.graph)  # not the turtle's, which are to hold only those that it meets
        for name, declaration in self.graph.types.items():
            if declaration.properties:
                inherited_size = memory_limits.INHERITED_PROPERTY * len(types[name].declared)
                self.budget.spend(inherited_size, "the properties that its types inherit")
        nodes = self.graph.nodes
        path_counts = self.turtle.path_counts
        if path_counts:
            shape_ids = (node.id for node in nodes.values() if types[node.type].kind in SHAPES)
            shape_count = sum(path_counts.get(node_id, 0) for node_id in shape_ids)
            self.source.limit("max_instances", shape_count, SHAPE_COUNT)
            visits = sum(path_counts.values())
            size = memory_limits.SHAPE * shape_count + memory_limits.VISIT * visits
            self.budget.spend(size, f"the {visits} instances that shared nodes expand to")
        elif len(nodes) > self.source.options.max_instances:
            shape_count = sum(types[node.type].kind in SHAPES for node in nodes.values())
            self.source.limit("max_instances", shape_count, SHAPE_COUNT)

    def walked_again(self) -> "Plant":
        """The plant that the graph draws now, after a change to it."""
        return Plant(self.graph, self.source, self.turtle.options)

    def count_geometry(self, byte_count: float) -> None:
        """Add to the size of what the plant has expanded to, and refuse it beyond the limit."""
        self._geometry_bytes += byte_count
        instances = self._geometry_bytes / BYTES_FOR_EACH_INSTANCE
        self.source.limit("max_instances", instances, "the geometry, counted in small shapes,")

    def form_mesh(self, form: Form) -> Mesh:
        """The form at unit size, with one part for each kind of primitive that it has."""
        if form not in self._form_meshes:
            mesh = self._build_form(form)
            indices_by_kind = [mesh.primitives(kind) for kind in KINDS]
            parts = [Part(indices) for indices in indices_by_kind if len(indices)]
            self._form_meshes[form] = replace(mesh, parts=parts)
            self.count_geometry(meshes.byte_size(mesh))
            self.budget.spend(meshes.byte_size(mesh), "its meshes")
        return self._form_meshes[form]

    def _build_form(self, form: Form) -> Mesh:
        if form.kind == "Box":
            return primitives.box()
        if form.kind == "Parallelogram":
            return primitives.parallelogram()
        if form.kind == "Sphere":
            return primitives.sphere(self.segments, true_area=self.coarse)
        if form.kind == "Cone":
            return primitives.cone(self.segments, true_area=self.coarse, open_bottom=form.open_bottom)
        if form.kind == "Cylinder":
            return primitives.cylinder(
                self.segments, true_area=self.coarse, open_bottom=form.open_bottom, open_top=form.open_top
            )
        values = self.turtle.shape_reader.free_form_values[form]
        segments = COARSE_FREE_FORM_SEGMENTS if self.coarse else self.segments
        return freeform.BUILDERS[form.kind](values, segments)

    def shape_mesh(self, shape: Shape) -> Mesh:
        """The shape in its own frame and at its own size."""
        if shape not in self._shape_meshes:
            mesh = self.form_mesh(shape.form)
            has_unit_size = shape == Shape(shape.form)
            if not has_unit_size:
                positions = tapered(mesh.positions, np.array([shape.taper]))[0]
                matrix = transforms.affine(np.diag(shape.size), (0, 0, shape.start))
                mesh = meshes.transformed(replace(mesh, positions=positions), matrix)
                self.count_geometry(meshes.byte_size(mesh))
            self._shape_meshes[shape] = mesh
        return self._shape_meshes[shape]

    @cached_property
    def sizings(self) -> Array:
        """For each shape, the matrix from its form of unit size to its own frame."""
        return self._sizings()

    def _sizings(self) -> Array:
        all_sizes = chain.from_iterable([placed.shape.size for placed in self.placed])
        sizes = np.fromiter(all_sizes, float).reshape(-1, 3)
        starts = np.array([placed.shape.start for placed in self.placed])
        scalings = np.eye(3) * sizes[:, None, :]
        offsets = starts[:, None] * (0, 0, 1)
        return transforms.affine(scalings, offsets)

    @cached_property
    def placements(self) -> Array:
        """For each shape, the matrix from its form of unit size to the plant."""
        return self.frames @ self._sizings()  # not kept, as an import needs no more of them

    @cached_property
    def visible(self) -> list[int]:
        """The indices of the shapes that have something to show, and have not collapsed to a line or a point."""
        linear = np.nan_to_num(self.placements[:, :3, :3], posinf=0, neginf=0)
        x, y, z = np.moveaxis(linear, 2, 0)
        spans_a_plane = np.cross(x, y).any(axis=1) | np.cross(y, z).any(axis=1) | np.cross(z, x).any(axis=1)
        candidates = np.flatnonzero(spans_a_plane).tolist()
        return [index for index in candidates if self._has_content(self.placed[index].shape)]

    def _has_content(self, shape: Shape) -> bool:
        form = shape.form
        if form.kind in ("TextLabel", "Parallelogram"):
            return all(shape.size)
        return form.kind not in freeform.BUILDERS or bool(self.form_mesh(form).parts)

    @cached_property
    def visible_shapes(self) -> list[PlacedShape]:
        return [self.placed[index] for index in self.visible]

    @cached_property
    def scales(self) -> topology.Scales:
        return topology.find_scales(self.graph)

    @cached_property
    def is_cylinder(self) -> Array:
        """For each shape, whether it is one of the kinds that groalea drops below a scale."""
        kinds = [self.turtle.types[self.graph.nodes[placed.node_id].type].kind for placed in self.placed]
        return np.array([kind in CYLINDERS for kind in kinds], bool)

    def grows_from(self, index: int, candidates: Container[int]) -> int | None:
        """The nearest of the candidate shapes on the path to a shape."""
        earlier = self.placed[index].grows_from
        while earlier is not None and earlier not in candidates:
            earlier = self.placed[earlier].grows_from
        return earlier

    @cached_property
    def type_names(self) -> list[str]:
        """The types of the shapes. In mesh attributes a type goes by its position here."""
        nodes = self.graph.nodes
        return sorted({nodes[placed.node_id].type or "" for placed in self.placed})

    def data_owners(self, placed: PlacedShape) -> list[int]:
        """The nodes whose data a shape shows, nearest first: itself, a group it hangs from, and what it is part of."""
        owners = [placed.node_id]
        if placed.parent_id is not None and not self.graph.nodes[placed.node_id].name:
            parent = self.graph.nodes[placed.parent_id]
            if self.turtle.types[parent.type].kind in GROUPS:
                owners.append(parent.id)
        wholes = self.scales.wholes
        node_id = placed.node_id
        while node_id in wholes and len(owners) < MOST_DATA_OWNERS:
            node_id = wholes[node_id]
            owners.append(node_id)
        return owners

    def shape_name(self, placed: PlacedShape) -> str:
        """Its node's name, or else that of a parent whose data it shows, or else its type and id."""
        for owner in self.data_owners(placed):
            name = self.graph.nodes[owner].name
            if name and owner in (placed.node_id, placed.parent_id):
                return name
        node = self.graph.nodes[placed.node_id]
        return f"{node.type}_{node.id}"

    def node_data(self, node_id: int) -> Values:
        """The data that stands on the node itself."""
        if node_id not in self._node_data:
            node = self.graph.nodes[node_id]
            data = data_of(node, self.turtle.types[node.type])
            if str in map(type, data.values()):
                self._warn_of_decimal_commas(node_id, data, self.turtle.types[node.type].declared)
            if len(self._node_data) >= MOST_REMEMBERED_NODES:
                self._node_data.clear()
            self._node_data[node_id] = data
        return self._node_data[node_id]

    def _warn_of_decimal_commas(self, node_id: int, data: Values, declared: dict[str, str]) -> None:
        if node_id in self._nodes_warned_of:
            return
        for name, value in data.items():
            looks_like_number = isinstance(value, str) and NUMBER_WITH_COMMA.fullmatch(value)
            if looks_like_number and declared.get(name) != "String":
                self.source.report.warn(f"Data was kept as text: {COMMA_HINT}", name)
                self._nodes_warned_of.add(node_id)

    def shape_data(self, placed: PlacedShape) -> Values:
        """The data of all its owners. Where they share a name, the nearest wins."""
        data: Values = {}
        for owner in reversed(self.data_owners(placed)):
            data |= self.node_data(owner)
        return data


def tapered(positions: Array, tapers: Array) -> Array:
    """(tapers, v, 3): a form of height 1 with X and Y multiplied by each taper at its top."""
    if (tapers == 1).all():
        return np.broadcast_to(positions, (len(tapers), *positions.shape))
    heights = positions[:, 2]
    widths = 1 + (tapers[:, None] - 1) * heights
    copies = np.repeat(positions[None], len(tapers), axis=0)
    copies[..., :2] *= widths.astype(np.float32)[..., None]
    return copies
