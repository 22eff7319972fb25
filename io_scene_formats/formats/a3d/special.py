"""Lights, cameras and sprites, between their records and the model.

A node's `extras["a3d"]` may hold `kind` (SPRITE, DECAL or LOD), a sprite's `always_on_top` and `perspective_scale`,
a decal's `offset`, and the `lod_distance` up to which a child of an LOD shows.
"""

import math

import numpy as np

from ...geometry import axes, transforms
from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.mesh import Mesh, Part
from ...model.messages import Report
from ...model.scene import Camera, Light, LightKind, Node, Scene
from ...model.types import Array, Color, Values, as_color
from .schema import Record

LIGHT_ARRAYS = {LightKind.SUN: "directionalLights", LightKind.POINT: "omniLights", LightKind.SPOT: "spotLights"}
FADE_START = "attenuation_start"  # a light's property: the share of its range that has full strength
USUAL_RANGE = 16.0  # for a light of intensity 1 that has no range
QUAD_UVS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
QUAD = np.array([[0, 1, 2], [0, 2, 3]], np.int32)


def marks(node: Node) -> Values:
    return node.extras.get("a3d", {})


def turn_lights_and_cameras(scene: Scene) -> None:
    """The engine's point along +Z and the model's along -Z. The half turn about X undoes itself."""
    turned = [bool(node.light or node.camera) for node in scene.nodes]
    if any(turned):
        axes.reframe(scene, np.where(np.array([*turned, False])[:, None, None], np.diag([1.0, -1, -1, 1]), np.eye(4)))


def read_color(record: Record) -> Color:
    return as_color(to_linear(np.frombuffer((record["color"] & 0xFFFFFF).to_bytes(3), np.uint8) / 255))


def color_fields(color: Color, intensity: float) -> Record:
    """What a colour has above 1 goes into the intensity."""
    excess = max(*color, 1.0)
    return {
        "color": int.from_bytes(to_bytes(to_srgb(np.divide(color, excess))).tobytes()),
        "intensity": intensity * excess,
    }


def read_light(kind: LightKind, record: Record) -> Light:
    light = Light(kind, read_color(record), record["intensity"])
    if kind != LightKind.SUN and record["attenuationEnd"] > 0:
        light.range = record["attenuationEnd"]
        if 0 < record["attenuationBegin"] < math.inf:
            light.properties[FADE_START] = record["attenuationBegin"] / record["attenuationEnd"]
    if kind == LightKind.SPOT and record["falloff"] > 0:
        light.spot_angle, light.spot_blend = record["falloff"], 1 - record["hotspot"] / record["falloff"]
    return light


def light_fields(light: Light) -> Record:
    if light.kind == LightKind.SUN:
        return color_fields(light.color, light.intensity)
    # The engine's lights always fade out. One without a range gets full intensity, and reaches further if stronger.
    reach = USUAL_RANGE * math.sqrt(max(light.intensity, 0)) if light.range is None else light.range
    start = light.properties.get(FADE_START, 0)
    return {
        **color_fields(light.color, 1.0 if light.range is None and reach else light.intensity),
        "attenuationBegin": reach * (start if isinstance(start, int | float) and abs(start) < 1e9 else 0),
        "attenuationEnd": reach,
        "falloff": light.spot_angle,
        "hotspot": light.spot_angle * (1 - light.spot_blend),
    }


def ambient_color(records: list[Record]) -> Color:
    shown = [np.multiply(read_color(r), r["intensity"]) for r in records if r["visible"] and abs(r["intensity"]) < 1e9]
    return as_color(np.sum([np.zeros(3), *shown], 0))


def read_camera(node: Node, record: Record, report: Report) -> None:
    node.camera = Camera(record["fov"], record["nearClipping"], record["farClipping"], record["orthographic"])
    if not 0 < record["fov"] < math.pi:  # an old exporter wrote the focal length here, and shifted the matrix
        report.warn("Malformed cameras were reset", node.name)
        node.camera.fov = Camera.fov
        if not np.abs(node.matrix).max() < 1e12 or transforms.singular(node.matrix) or transforms.sheared(node.matrix):
            node.matrix = np.eye(4)


def camera_fields(camera: Camera) -> Record:
    return {
        "fov": camera.fov,
        "nearClipping": camera.near,
        "farClipping": camera.far,
        "orthographic": camera.orthographic,
    }


def sprite_quad(name: str, record: Record) -> Mesh:
    """The quad in the XY plane, facing +Z, which is how a camera with the node's rotation sees it."""
    flat = (QUAD_UVS - (record["originX"], 1 - record["originY"])) * (record["width"], record["height"])
    cos, sin = np.cos(record["rotation"]), np.sin(record["rotation"])
    positions = flat @ np.array([[cos, -sin, 0], [sin, cos, 0]])
    return Mesh(name, positions.astype(np.float32), [Part(QUAD)], uvs=[QUAD_UVS])


def sprite_fields(node: Node) -> Record:
    """Size, origin and rotation come from the mesh: from where a quad's UVs put the image, or else from its bounds."""
    across, up, corner = np.array([[1.0, 0, 0], [0, 1, 0], [-0.5, -0.5, 0]])
    if node.mesh:
        across, up, corner = _image_frame(node.mesh)
    width, height = float(transforms.lengths(across)), float(transforms.lengths(up))
    upright = abs(across[2]) + abs(up[2]) <= 1e-4 * (width + height)
    return {
        "width": width,
        "height": height,
        "originX": -float(corner @ across) / width**2 if width else 0.5,
        "originY": 1 + float(corner @ up) / height**2 if height else 0.5,
        "rotation": -math.atan2(across[1], across[0]) if upright else 0.0,
        "alwaysOnTop": bool(marks(node).get("always_on_top", False)),
        "perspectiveScale": bool(marks(node).get("perspective_scale", True)),
    }


def _image_frame(mesh: Mesh) -> Array:
    """The image's bottom edge, its left edge and its bottom left corner."""
    positions = mesh.positions.astype(float)
    if (
        mesh.uvs
        and len(mesh.triangles) == 2
        and np.array_equal(np.unique(mesh.uvs[0], axis=0), np.unique(QUAD_UVS, axis=0))
    ):
        return np.linalg.lstsq(np.column_stack([mesh.uvs[0], np.ones(len(positions))]), positions, rcond=None)[0]
    low, size = positions.min(0), np.ptp(positions, axis=0)
    edges = np.delete(np.diag(size), 2 - size[::-1].argmin(), 0)
    return np.vstack([edges, low])
