"""A graph together with what it draws: each shape's frame, mesh, colour and data."""

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry import meshes, transforms
from ...model.mesh import KINDS, Mesh, Part
from ...model.types import Array, Values
from ..numbers import COMMA_HINT
from ..source import Source
from . import frames, freeform, primitives, structure
from .graph import Graph
from .options import XegReadOptions
from .shapes import Shape
from .turtle import Drawn, Turtle
from .types import GROUPS
from .values import data_of

FINE, COARSE = 24, 10  # segments; the coarse forms are widened to keep their area
COARSE_FREEFORM = 16  # surfaces of any form cannot be widened, so they need more
MOST_FINE_SHAPES = 10_000
BYTES_FOR_EACH_INSTANCE = 500  # of geometry, times the limit on instances: the most that a plant may expand to
ID_PROPERTY, TYPE_PROPERTY = "xeg_id", "xeg_type"


class Plant:
    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph, self.source = graph, source
        self.turtle = Turtle(graph, source, options)
        self.drawn = self.turtle.walk()
        self.frames = frames.matrices([entry.frame for entry in self.drawn])
        self.coarse = not options.resolution and len(self.drawn) > MOST_FINE_SHAPES
        self.segments = max(options.resolution, 3) if options.resolution else COARSE if self.coarse else FINE
        self._forms: dict[tuple[Hashable, ...], Mesh] = {}
        self._meshes: dict[Shape, Mesh] = {}
        self._data: dict[int, Values] = {}
        self._size = 0.0

    def count_geometry(self, size: float) -> None:
        self._size += size
        self.source.limit(
            "max_instances", self._size / BYTES_FOR_EACH_INSTANCE, "the geometry, counted in small shapes,"
        )

    def form(self, key: tuple[Any, ...]) -> Mesh:
        if key not in self._forms:
            kind, *settings = key
            if kind in freeform.BUILDERS:
                mesh = freeform.BUILDERS[kind](
                    self.turtle.shapes.examples[key], COARSE_FREEFORM if self.coarse else self.segments
                )
            elif kind in ("Box", "Parallelogram"):
                mesh = primitives.box() if kind == "Box" else primitives.parallelogram()
            else:
                mesh = getattr(primitives, kind.lower())(self.segments, self.coarse, *settings)
            self._forms[key] = replace(mesh, parts=[Part(rows) for kind in KINDS if len(rows := mesh.primitives(kind))])
            self.count_geometry(meshes.byte_size(mesh))
        return self._forms[key]

    def mesh(self, shape: Shape) -> Mesh:
        """The shape in its own frame and at its own size."""
        if shape not in self._meshes:
            mesh = self.form(shape.form)
            if shape != Shape(shape.form):
                mesh = replace(mesh, positions=tapered(mesh.positions, np.array([shape.taper]))[0])
                mesh = meshes.transformed(mesh, transforms.affine(np.diag(shape.size), (0, 0, shape.start)))
                self.count_geometry(meshes.byte_size(mesh))
            self._meshes[shape] = mesh
        return self._meshes[shape]

    @cached_property
    def placements(self) -> Array:
        """For each shape, the matrix from its form of unit size to the plant."""
        measures = np.array([(*entry.shape.size, entry.shape.start) for entry in self.drawn]).reshape(-1, 4)
        return self.frames @ transforms.affine(np.eye(3) * measures[:, None, :3], measures[:, 3:] * (0, 0, 1))

    @cached_property
    def shown(self) -> list[int]:
        """The positions in `drawn` of the shapes that have not collapsed to a line or a point."""
        x, y, z = np.moveaxis(np.nan_to_num(self.placements[:, :3, :3], posinf=0, neginf=0), 2, 0)
        spread = np.cross(x, y).any(1) | np.cross(y, z).any(1) | np.cross(z, x).any(1)
        return [
            index
            for index in np.flatnonzero(spread).tolist()
            if (shape := self.drawn[index].shape).form[0] == "TextLabel"
            or (self.form(shape.form).parts and (shape.form[0] != "Parallelogram" or all(shape.size)))
        ]

    @cached_property
    def scales(self) -> tuple[dict[int, int], dict[int, int]]:
        return structure.scales(self.graph)

    def owners(self, entry: Drawn) -> list[int]:
        """The nodes whose data a shape shows: what it is part of, coarsest first, a group it hangs from, and itself."""
        found, wholes = [entry.node], self.scales[1]
        if entry.parent is not None and not self.graph.nodes[entry.node].name:
            parent = self.graph.nodes[entry.parent]
            found += [entry.parent] if self.turtle.types[parent.type].kind in GROUPS else []
        at = entry.node
        while at in wholes and len(found) < 16:
            found.append(at := wholes[at])
        return found[::-1]

    def name(self, entry: Drawn) -> str:
        own = self.graph.nodes[entry.node]
        names = (
            self.graph.nodes[key].name for key in reversed(self.owners(entry)) if key in (entry.node, entry.parent)
        )
        return next(filter(None, names), f"{own.type}_{own.id}")

    def own_data(self, key: int) -> Values:
        if key not in self._data:
            node = self.graph.nodes[key]
            self._data[key] = data_of(node, self.turtle.types[node.type])
            for name, value in self._data[key].items():
                if (
                    type(value) is str
                    and re.fullmatch(r"-?\d+,\d+", value)
                    and self.turtle.types[node.type].declared.get(name) != "String"
                ):
                    self.source.report.warn(f"Data was kept as text: {COMMA_HINT}", name)
        return self._data[key]

    def data(self, entry: Drawn) -> Values:
        found: Values = {}
        for key in self.owners(entry):
            found |= self.own_data(key)
        return found


def tapered(positions: Array, tapers: Array) -> Array:
    """(tapers, v, 3): a form of height 1 with X and Y multiplied by each taper at its top."""
    if (tapers == 1).all():
        return np.broadcast_to(positions, (len(tapers), *positions.shape))
    result = np.repeat(positions[None], len(tapers), 0)
    result[..., :2] *= (1 + (tapers[:, None] - 1) * positions[:, 2]).astype(np.float32)[..., None]
    return result
