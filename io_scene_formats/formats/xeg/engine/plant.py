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
from ...parsing.source import Source
from ..codec import topology
from ..codec.decode import SHAPE_COUNT
from ..codec.node_types import CYLINDERS, GROUPS, SHAPES, Types
from ..codec.properties import data_of
from ..codec.records import Graph
from ..options import XegReadOptions
from . import freeform, memory_limits, primitives
from .shapes import BaseShape, Shape
from .turtle import PlacedShape, Turtle

FINE_SEGMENTS = 24
COARSE_SEGMENTS = 10  # coarse round shapes are widened to keep their area
COARSE_FREEFORM_SEGMENTS = 16  # freeform surfaces cannot be widened, so they need more
MIN_SEGMENTS = 3
MAX_FINE_SHAPES = 10_000
MAX_DATA_OWNERS = 16
MAX_CACHED_DATA = 4096  # nodes; shapes that share a data owner are drawn soon after each other
BYTES_PER_INSTANCE = 500  # this times `max_instances` is the limit on a plant's geometry
ID_PROPERTY = "xeg_id"
TYPE_PROPERTY = "xeg_type"
SCALE_ATTRIBUTE = "xeg_scale"
SHAPE_ATTRIBUTE = "xeg_shape"  # the shape's index, if node ids do not identify the shapes
NUMBER_WITH_COMMA = re.compile(r"-?\d+,\d+")


class Plant:
    """A shape's index is its position in `placed`, which is the order in which the turtle draws."""

    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph = graph
        self.source = source
        self.turtle = Turtle(graph, source, options)
        self.budget = memory_limits.MemoryBudget(source)
        self._refuse_if_too_large()
        self.placed, self.frames = self.turtle.walk()
        self.coarse = not options.resolution and len(self.placed) > MAX_FINE_SHAPES
        if options.resolution:
            self.segments = max(options.resolution, MIN_SEGMENTS)
        else:
            self.segments = COARSE_SEGMENTS if self.coarse else FINE_SEGMENTS
        self._base_meshes: dict[BaseShape, Mesh] = {}
        self._shape_meshes: dict[Shape, Mesh] = {}
        self._node_data: dict[int, Values] = {}
        self._warned_node_ids: set[int] = set()
        self._geometry_bytes = 0.0

    def _refuse_if_too_large(self) -> None:
        """Count what the graph expands to, before the turtle walks it."""
        types = Types(self.graph)  # the turtle's table must hold only visited types, as warnings come from it
        for name, declaration in self.graph.types.items():
            if declaration.properties:
                inherited_size = memory_limits.INHERITED_PROPERTY * len(types[name].declared)
                self.budget.spend(inherited_size, "the properties that its types inherit")
        nodes = self.graph.nodes
        path_counts = self.turtle.path_counts
        if path_counts:
            shape_ids = (node.id for node in nodes.values() if types[node.type].kind in SHAPES)
            shape_count = sum(path_counts.get(node_id, 0) for node_id in shape_ids)
            self.source.check_limit("max_instances", shape_count, SHAPE_COUNT)
            visits = sum(path_counts.values())
            size = memory_limits.SHAPE * shape_count + memory_limits.VISIT * visits
            self.budget.spend(size, f"the {visits} instances that shared nodes expand to")
        elif len(nodes) > self.source.options.max_instances:
            shape_count = sum(types[node.type].kind in SHAPES for node in nodes.values())
            self.source.check_limit("max_instances", shape_count, SHAPE_COUNT)

    def count_geometry(self, byte_count: float) -> None:
        """Count generated geometry, and refuse the file if the total is past the limit."""
        self._geometry_bytes += byte_count
        instances = self._geometry_bytes / BYTES_PER_INSTANCE
        self.source.check_limit("max_instances", instances, "the geometry, counted in small shapes,")

    def base_mesh(self, base: BaseShape) -> Mesh:
        """The mesh of unit size, with one part for each kind of primitive that it has."""
        if base not in self._base_meshes:
            mesh = self._make_base_mesh(base)
            indices_by_kind = [mesh.primitives(kind) for kind in KINDS]
            parts = [Part(indices) for indices in indices_by_kind if len(indices)]
            self._base_meshes[base] = replace(mesh, parts=parts)
            self.count_geometry(meshes.byte_size(mesh))
            self.budget.spend(meshes.byte_size(mesh), "its meshes")
        return self._base_meshes[base]

    def _make_base_mesh(self, base: BaseShape) -> Mesh:
        if base.kind == "Box":
            return primitives.box()
        if base.kind == "Parallelogram":
            return primitives.parallelogram()
        if base.kind == "Sphere":
            return primitives.sphere(self.segments, true_area=self.coarse)
        if base.kind == "Cone":
            return primitives.cone(self.segments, true_area=self.coarse, open_bottom=base.open_bottom)
        if base.kind == "Cylinder":
            return primitives.cylinder(
                self.segments, true_area=self.coarse, open_bottom=base.open_bottom, open_top=base.open_top
            )
        values = self.turtle.freeform_values[base]
        segments = COARSE_FREEFORM_SEGMENTS if self.coarse else self.segments
        return freeform.BUILDERS[base.kind](values, segments)

    def shape_mesh(self, shape: Shape) -> Mesh:
        """The shape in its own frame and at its own size."""
        if shape not in self._shape_meshes:
            mesh = self.base_mesh(shape.base)
            has_unit_size = shape == Shape(shape.base)
            if not has_unit_size:
                positions = tapered(mesh.positions, np.array([shape.taper]))[0]
                matrix = transforms.affine(np.diag(shape.size), (0, 0, shape.start))
                mesh = meshes.transformed(replace(mesh, positions=positions), matrix)
                self.count_geometry(meshes.byte_size(mesh))
            self._shape_meshes[shape] = mesh
        return self._shape_meshes[shape]

    @cached_property
    def size_matrices(self) -> Array:
        """For each shape, the matrix from its base mesh to its own frame."""
        return self._size_matrices()

    def _size_matrices(self) -> Array:
        all_sizes = chain.from_iterable([placed.shape.size for placed in self.placed])
        sizes = np.fromiter(all_sizes, float).reshape(-1, 3)
        starts = np.array([placed.shape.start for placed in self.placed])
        scalings = np.eye(3) * sizes[:, None, :]
        offsets = starts[:, None] * (0, 0, 1)
        return transforms.affine(scalings, offsets)

    @cached_property
    def instance_matrices(self) -> Array:
        """For each shape, the matrix from its base mesh to the plant's space."""
        return self.frames @ self._size_matrices()  # not the cached ones, which would stay in memory

    @cached_property
    def visible(self) -> list[int]:
        """The indices of the shapes that have geometry or text, and have not collapsed to a line or a point."""
        linear = np.nan_to_num(self.instance_matrices[:, :3, :3], posinf=0, neginf=0)
        x, y, z = np.moveaxis(linear, 2, 0)
        spans_a_plane = np.cross(x, y).any(axis=1) | np.cross(y, z).any(axis=1) | np.cross(z, x).any(axis=1)
        candidates = np.flatnonzero(spans_a_plane).tolist()
        return [index for index in candidates if self._has_content(self.placed[index].shape)]

    def _has_content(self, shape: Shape) -> bool:
        base = shape.base
        if base.kind in ("TextLabel", "Parallelogram"):
            return all(shape.size)
        return base.kind not in freeform.BUILDERS or bool(self.base_mesh(base).parts)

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
        """The index of the nearest candidate on the path from the root to the shape with this index."""
        earlier = self.placed[index].grows_from
        while earlier is not None and earlier not in candidates:
            earlier = self.placed[earlier].grows_from
        return earlier

    @cached_property
    def type_names(self) -> list[str]:
        """The shapes' types, sorted. The mesh attribute `xeg_type` holds indices into this list."""
        nodes = self.graph.nodes
        return sorted({nodes[placed.node_id].type or "" for placed in self.placed})

    def data_owners(self, placed: PlacedShape) -> list[int]:
        """The nodes whose data a shape shows, nearest first: its node, a parent group, and its coarser nodes."""
        owners = [placed.node_id]
        if placed.parent_id is not None and not self.graph.nodes[placed.node_id].name:
            parent = self.graph.nodes[placed.parent_id]
            if self.turtle.types[parent.type].kind in GROUPS:
                owners.append(parent.id)
        coarse_nodes = self.scales.coarse_nodes
        node_id = placed.node_id
        while node_id in coarse_nodes and len(owners) < MAX_DATA_OWNERS:
            node_id = coarse_nodes[node_id]
            owners.append(node_id)
        return owners

    def shape_name(self, placed: PlacedShape) -> str:
        """The name from the file, or else the node's type and id."""
        node = self.graph.nodes[placed.node_id]
        return self.given_name(placed) or f"{node.type}_{node.id}"

    def given_name(self, placed: PlacedShape) -> str:
        """The node's name, or else the name of a parent that is a data owner, or else an empty string."""
        for owner in self.data_owners(placed):
            name = self.graph.nodes[owner].name
            if name and owner in (placed.node_id, placed.parent_id):
                return name
        return ""

    def node_data(self, node_id: int) -> Values:
        """The node's own data. The cache keeps a shared node from being parsed for each of its many shapes."""
        if node_id not in self._node_data:
            node = self.graph.nodes[node_id]
            data = data_of(node, self.turtle.types[node.type])
            if str in map(type, data.values()):
                self._warn_of_decimal_commas(node_id, data, self.turtle.types[node.type].declared)
            if len(self._node_data) >= MAX_CACHED_DATA:
                self._node_data.clear()
            self._node_data[node_id] = data
        return self._node_data[node_id]

    def _warn_of_decimal_commas(self, node_id: int, data: Values, declared: dict[str, str]) -> None:
        if node_id in self._warned_node_ids:
            return
        for name, value in data.items():
            looks_like_number = isinstance(value, str) and NUMBER_WITH_COMMA.fullmatch(value)
            if looks_like_number and declared.get(name) != "String":
                self.source.report.warn(
                    "Read as text, since a number cannot have a decimal comma",
                    name,
                    remedy="Write a decimal point in the file",
                )
                self._warned_node_ids.add(node_id)

    def shape_data(self, placed: PlacedShape) -> Values:
        """The data of all the shape's owners. If several have a name, the nearest owner's value counts."""
        data: Values = {}
        for owner in reversed(self.data_owners(placed)):
            data |= self.node_data(owner)
        return data

    def own_data(self, placed: PlacedShape) -> Values:
        """`shape_data` without that of the plain node before the shape, such as a bud.

        That node counts only if it is a named group above a Mesh, which is how an object is written.
        """
        nodes = self.graph.nodes
        is_mesh = placed.shape.base.kind == "Mesh"
        data: Values = {}
        for owner in reversed(self.data_owners(placed)):
            is_part_of_owner = owner == self.scales.coarse_nodes.get(placed.node_id)
            if owner != placed.parent_id or is_part_of_owner or (is_mesh and nodes[owner].name):
                data |= self.node_data(owner)
        return data


def tapered(positions: Array, tapers: Array) -> Array:
    """For each taper, the positions of a mesh of height 1 with X and Y multiplied by the taper at the top."""
    if (tapers == 1).all():
        return np.broadcast_to(positions, (len(tapers), *positions.shape))
    heights = positions[:, 2]
    widths = 1 + (tapers[:, None] - 1) * heights
    copies = np.repeat(positions[None], len(tapers), axis=0)
    copies[..., :2] *= widths.astype(np.float32)[..., None]
    return copies
