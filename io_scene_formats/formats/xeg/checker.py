"""Checks whether GroIMP, groalea and PlantModules.jl will load a file and draw it. The rules are in `engine`."""

from ...model.messages import Report
from ..parsing.source import Source
from .codec.decode import parse
from .engine import groalea, groimp, plant_modules
from .engine.turtle import Turtle
from .options import XegReadOptions


def check(source: Source, options: XegReadOptions, problems: Report) -> None:
    if not source.data.isascii() or b"\0" in source.data:
        problems.warn(
            "The file is not ASCII, so GroIMP may show other letters on another platform",
            remedy="Write those letters as XML character references",
        )
    graph = parse(source)
    groimp.check_graph(graph, problems)
    groimp.check_dialect(graph, problems)
    turtle = Turtle(graph, source, options)
    groalea.check_graph(turtle, problems)
    groalea.check_drawing(turtle, problems)
    plant_modules.check_graph(graph, problems)
