"""Checks whether a file's lamps light its surfaces in the DGL engine."""

from dataclasses import replace

import numpy as np

from ....geometry.mesh.surface_points import surface_points
from ....geometry.steps.repair import all_in_range
from ....model.messages import Report, Subject
from ....model.scene import LightKind
from ...parsing.source import Source
from ..codec import records
from ..codec.records import Document
from ..engine.lights import Lighting
from ..engine.limits import HAS_DARK_BACKS, HAS_TOO_MANY_LAMPS, IS_OUT_OF_REACH
from ..options import Dgl3ReadOptions
from ..reader.scene import read

IS_DIRECTIONAL = "DGL draws a directional light as a point light, which from this position misses much of the scene"
MOVE_IT = "Put it 8 units from the surfaces, towards the sun"


def check_lights(source: Source, document: Document, options: Dgl3ReadOptions, problems: Report) -> None:
    problems.warn("A light is declared but not stored", count=document.missing_lights, remedy="Correct the light count")
    for light in document.lights:
        if not all_in_range(np.array([*light.position, *light.color])):
            subject = Subject("OBJECT", light.name)
            problems.warn("A light's position or color is NaN or infinite", subject, remedy="Repair it")
    if not document.lights:
        return
    scene = read(source, replace(options, import_animations=False))
    points = surface_points(scene)
    if not points:
        for light in document.lights:
            if light.kind == records.DIRECTIONAL_LIGHT and not scene.meshes():  # no lamp affects shadeless ones
                problems.warn(IS_DIRECTIONAL, Subject("OBJECT", light.name), remedy=MOVE_IT)
        return
    _check_lighting(Lighting(scene, points, unit=1 / options.scale), problems)


def _check_lighting(lighting: Lighting, problems: Report) -> None:
    for node in lighting.lamps_out_of_reach():
        if node.light and node.light.kind == LightKind.SUN:
            problems.warn(IS_DIRECTIONAL, node, remedy=MOVE_IT)
        else:
            problems.warn(IS_OUT_OF_REACH, node, remedy="Move it nearer to the surfaces")
    for index in lighting.nodes_short_of_lamps():
        problems.warn(HAS_TOO_MANY_LAMPS, lighting.scene.nodes[index], remedy="Divide it, and center the origins")
    for node in lighting.nodes_with_dark_backs():
        problems.warn(HAS_DARK_BACKS, node, remedy="Use reversed copies of the faces instead of doubleSided")
