"""The steps for lamps. The engine has only point lights, which fade out at 16 units, and five of them to an entity."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.colors import to_linear, to_srgb
from ....geometry.lighting import power_of
from ....geometry.mesh import meshes
from ....geometry.mesh.surface_points import SurfacePoints, surface_points
from ....geometry.steps.nodes import move_content_to_child
from ....model.material import Material
from ....model.mesh import Mesh
from ....model.messages import Report, SetOption
from ....model.scene import LightKind, Node, Scene
from ....model.types import Array, as_color
from ..engine.lights import LAMPS_PER_ENTITY, RANGE, Lighting
from ..engine.limits import HAS_DARK_BACKS, HAS_TOO_MANY_LAMPS, IS_OUT_OF_REACH
from ..extras import ambient_light, has_extras, has_imported_name, light_extras

SUN_DISTANCE = RANGE / 2  # farther keeps the rays more parallel, and nearer the brightness more even
SUN_CLEARANCE = 2.0
MAX_HALVINGS = 7
MIN_PIECE_SIZE = 4.0
MAX_HALF_SIZE = 0.9  # of the whole; a larger half has long triangles, and gains nothing

Fills = dict[Material | None, Array]


def remove_hidden_lights(scene: Scene, report: Report) -> None:
    """A light record cannot be switched off. The loss shows if a game may look for the light."""
    for node in scene.nodes:
        if node.light and not node.visible:
            report.tell("Hidden lights became empties, as DGL3 cannot hide them", node, shows=has_extras(node))
            node.light = None


def fit_lights(scene: Scene, report: Report, *, unit: float) -> Fills:
    """Give each lamp intensity 1 and the color that it needs in the engine. Returns the materials' `Lighting.fills`.

    `unit` is the length of Blender's unit in the file.
    """
    world = hierarchy.world_matrices(scene)
    imported = {
        node.light: color
        for node, matrix in zip(scene.nodes, world, strict=True)
        if node.light and (color := _imported_color(node, matrix)) is not None
    }
    points = surface_points(scene)
    if not points:
        for node in scene.nodes:
            if node.light:
                _set_color(node, imported.get(node.light, to_srgb(power_of(node.light))))
        return {}
    for index, node in enumerate(list(scene.nodes)):
        if node.light and node.light.kind == LightKind.SUN and _imported_color(node, world[index]) is None:
            imported.pop(node.light, None)
            _move_sun(scene, index, world, points)
    lighting = _divide_meshes(Lighting(scene, points, unit=unit), report, unit=unit)
    for node in lighting.lamps_out_of_reach():
        report.warn(IS_OUT_OF_REACH, node, remedy="Use more lamps nearer to the surfaces, or bake the lighting")
    for node in lighting.nodes_with_dark_backs():
        report.warn(HAS_DARK_BACKS, node, remedy=SetOption("back_faces", value=True))
    ambient_of = partial(ambient_light, world=scene.ambient)
    colors = lighting.colors(lighting.powers, ambient_of)
    for row, node in enumerate(lighting.lamps):
        assert node.light
        colors[row] = imported.get(node.light, colors[row])
        _set_color(node, colors[row])
    return lighting.fills(colors, ambient_of)


def _imported_color(node: Node, matrix: Array) -> Array | None:
    """The lamp's color in the file that it came from, unless its power has changed, or as a sun its direction."""
    light = node.light
    assert light
    extras = light_extras(light)
    if "color" not in extras:  # earlier releases imported the color as it was, with intensity 1
        is_unedited = has_imported_name(node) and abs(light.intensity - 1) < 1e-5
        return to_srgb(light.color) if is_unedited else None
    if light.kind == LightKind.SUN:
        direction = transforms.normalized(matrix[:3, 2])
        if not np.allclose(direction, extras.get("direction", 0), atol=1e-4):
            return None
    is_unedited = np.allclose(power_of(light), extras.get("power", 0), rtol=1e-4, atol=1e-12)
    return np.array(extras["color"]) if is_unedited else None


def _set_color(node: Node, color: Array) -> None:
    assert node.light
    node.light = replace(node.light, color=as_color(to_linear(color)), intensity=1.0)


def _move_sun(scene: Scene, index: int, world: Array, points: SurfacePoints) -> None:
    """The engine lights from a sun's position, so that must lie in the sun's direction from the surfaces."""
    matrix = world[index].copy()
    to_sun = transforms.normalized(matrix[:3, 2])
    center = meshes.bounds(points.positions).mean(axis=0)
    height = ((points.positions - center) @ to_sun).max()
    matrix[:3, 3] = center + to_sun * max(SUN_DISTANCE, height + SUN_CLEARANCE)
    offset = transforms.inverted(world[index]) @ matrix
    if index in hierarchy.parents_and_joints(scene):
        index = move_content_to_child(scene, index, scene.nodes[index].name)
    scene.nodes[index].matrix = scene.nodes[index].matrix @ offset


def _divide_meshes(lighting: Lighting, report: Report, *, unit: float) -> Lighting:
    """Halve the meshes that need more lamps than an entity gets, until each piece has its own. Returns their lighting.

    A divided node stays as an empty, since a game may look for it.
    """
    scene = lighting.scene
    if len(lighting.lamps) <= LAMPS_PER_ENTITY:
        return lighting
    first_piece = len(scene.nodes)
    for _ in range(MAX_HALVINGS):
        world = hierarchy.world_matrices(scene)
        node_count = len(scene.nodes)
        for index in lighting.nodes_short_of_lamps():
            node = scene.nodes[index]
            pieces = _pieces(node, world[index])
            if pieces and index < first_piece:
                report.note("Became entities with new origins, as DGL gives each only its five nearest lamps", node)
                scene.nodes += [replace(piece, parent=index) for piece in pieces]
                node.mesh = None
            elif pieces:
                placed = [replace(piece, parent=node.parent, matrix=node.matrix @ piece.matrix) for piece in pieces]
                scene.nodes[index] = placed[0]
                scene.nodes += placed[1:]
        if len(scene.nodes) == node_count:
            break
        lighting = Lighting(scene, surface_points(scene) or lighting.points, unit=unit)
    for index in lighting.nodes_short_of_lamps():
        remedy = "Subdivide it and separate it into parts, or use fewer lamps"
        report.warn(HAS_TOO_MANY_LAMPS, scene.nodes[index], remedy=remedy)
    return lighting


def _pieces(node: Node, matrix: Array) -> list[Node]:
    """Nodes for the halves of a node's mesh, or else for all of it, with their origins in their middles.

    There are none if that would not help, if the mesh deforms, or if a game may rely on the entity.
    """
    mesh = node.mesh
    if mesh is None or node.skin or mesh.morphs or has_extras(node):
        return []
    positions = transforms.transform_points(matrix, mesh.positions)
    halves = _halves(mesh, positions)
    is_centered = transforms.lengths(meshes.bounds(positions).mean(axis=0) - matrix[:3, 3]) < MIN_PIECE_SIZE / 4
    if not halves and is_centered:
        return []
    pieces = []
    for half in halves or [mesh]:
        center = meshes.bounds(half.positions).mean(axis=0)
        centered = replace(half, positions=half.positions - center.astype(np.float32), extras={})
        pieces.append(replace(node, mesh=centered, matrix=transforms.translation_matrices(center), instance_of=""))
    return pieces


def _halves(mesh: Mesh, positions: Array) -> list[Mesh]:
    """The triangles on each side of the middle of the mesh's longest side. `positions` are in the world."""
    low, high = meshes.bounds(positions)
    axis = np.argmax(high - low)
    length = high[axis] - low[axis]
    if length < MIN_PIECE_SIZE:
        return []
    offsets = positions[:, axis] - (low[axis] + high[axis]) / 2
    halves = []
    for is_upper in (False, True):
        parts = [
            replace(part, indices=part.indices[(offsets[part.indices].sum(axis=1) > 0) == is_upper])
            for part in mesh.parts
        ]
        half = replace(mesh, parts=[part for part in parts if len(part.indices)])
        if not half.parts or np.ptp(offsets[half.triangles]) > MAX_HALF_SIZE * length:
            return []
        halves.append(meshes.extract_parts(mesh, half.parts))
    return halves
