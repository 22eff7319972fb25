"""Lights, cameras and sprites, between their records and the model.

A node's `extras["a3d"]` may hold `kind` (SPRITE, DECAL or LOD), a sprite's `always_on_top` and `perspective_scale`,
a decal's `offset`, the `lod_distance` up to which a child of an LOD shows, and `shows_with_parent` on a node that is
hidden only because something above it is.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry import axes, hierarchy, transforms
from ....geometry.colors import to_bytes, to_linear, to_srgb
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import Array, Color, Values, as_color
from ..codec.schema import Record
from . import limits

LIGHT_ARRAYS = {LightKind.SUN: "directionalLights", LightKind.POINT: "omniLights", LightKind.SPOT: "spotLights"}
FADE_START = "attenuation_start"  # a light's property: the share of its range that has full strength
USUAL_RANGE = 16.0  # for a light of intensity 1 that has no range
AMBIENT_FIELDS = ("name", "color", "intensity", "visible")
LARGEST_LIGHT_VALUE = 1e9
LARGEST_MATRIX_VALUE = 1e12
HALF_TURN_ABOUT_X = np.diag([1.0, -1, -1, 1])
QUAD_UVS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
QUAD = np.array([[0, 1, 2], [0, 2, 3]], np.int32)
SAME_SCALE = 1e-6
BRIGHTEST = 1 + 1e-3  # what still counts as an intensity of 1
FLAT_TOLERANCE = 1e-4  # the share of its size by which a sprite may leave the XY plane


class ImageFrame(NamedTuple):
    """Where a sprite's image lies in its node's space."""

    across: Array  # its bottom edge
    up: Array  # its left edge
    corner: Array  # its bottom left corner


def marks(node: Node) -> Values:
    return node.extras.get("a3d", {})


def add_marks(node: Node, **new_marks: str | float | bool) -> None:
    """Copies of a node share its extras, so those are replaced and not changed."""
    node.extras = node.extras | {"a3d": marks(node) | new_marks}


def kind_of(node: Node) -> str:
    """SPRITE, DECAL, LOD, or "" for an ordinary node."""
    return marks(node).get("kind", "") if node.extras else ""


def scale_lod_distances(scene: Scene, scale: float) -> None:
    if scale != 1:
        for node in scene.nodes:
            if "lod_distance" in marks(node):
                add_marks(node, lod_distance=marks(node)["lod_distance"] * scale)


def turn_lights_and_cameras(scene: Scene) -> None:
    """The engine's point along +Z and the model's along -Z. The half turn about X undoes itself."""
    to_turn = [index for index, node in enumerate(scene.nodes) if node.light or node.camera]
    if to_turn:
        frames = np.tile(np.eye(4), (len(scene.nodes) + 1, 1, 1))  # the last one is the world's
        frames[to_turn] = HALF_TURN_ABOUT_X
        axes.reframe(scene, frames)


def light_scales(scene: Scene) -> dict[int, float]:
    """By node, how much its world matrix lengthens a light's range in the engine. In Blender it does not."""
    fading = [index for index, node in enumerate(scene.nodes) if node.light and node.light.kind != LightKind.SUN]
    if not fading:
        return {}
    world = hierarchy.world_matrices(scene)
    scales = {index: float(limits.axis_scales(world[index]).mean()) for index in fading}
    return {index: scale for index, scale in scales.items() if abs(scale - 1) > SAME_SCALE and scale > SAME_SCALE}


def _is_plausible(light_value: float) -> bool:
    """False for huge values, infinity and NaN."""
    return abs(light_value) < LARGEST_LIGHT_VALUE


def read_color(record: Record) -> Color:
    rgb = (record["color"] & 0xFFFFFF).to_bytes(3)
    return as_color(to_linear(np.frombuffer(rgb, np.uint8) / 255))


def color_fields(color: Color, intensity: float) -> Record:
    """What a colour has above 1 goes into the intensity."""
    excess = max(*color, 1.0)
    rgb = to_bytes(to_srgb(np.divide(color, excess)))
    return {"color": int.from_bytes(rgb.tobytes()), "intensity": intensity * excess}


def read_light(kind: LightKind, record: Record) -> Light:
    light = Light(kind, read_color(record), record["intensity"])
    light.extras = _light_extras(kind, record)
    if kind != LightKind.SUN and record["attenuationEnd"] > 0:
        light.range = record["attenuationEnd"]
        if 0 < record["attenuationBegin"] < math.inf:
            light.properties[FADE_START] = record["attenuationBegin"] / record["attenuationEnd"]
    if kind == LightKind.SPOT and record["falloff"] > 0:
        light.spot_angle = record["falloff"]
        light.spot_blend = 1 - record["hotspot"] / record["falloff"]
    return light


def _light_extras(kind: LightKind, record: Record) -> Values:
    """What the engine ignores, and a game may read: the colour's top byte, and a sun's intensity above 1."""
    extras = {}
    if record["color"] >> 24:
        extras["alpha"] = record["color"] >> 24
    if kind == LightKind.SUN and record["intensity"] > 1 and _is_plausible(record["intensity"]):
        extras["intensity"] = record["intensity"]
    return {"a3d": extras} if extras else {}


def light_fields(light: Light, name: str, report: Report, *, scale: float) -> Record:
    """`scale` is the node's, from `light_scales`."""
    fields = _sun_fields(light, name, report) if light.kind == LightKind.SUN else _fading_light_fields(light, scale)
    fields["color"] |= (light.extras.get("a3d", {}).get("alpha", 0) & 0xFF) << 24
    return fields


def _sun_fields(light: Light, name: str, report: Report) -> Record:
    """The engine's parser ignores the intensity, so it goes into the colour."""
    fields = color_fields(as_color(np.multiply(light.color, light.intensity)), intensity=1.0)
    if fields["intensity"] > BRIGHTEST:
        report.note("The engine's directional lights are at most of strength 1, so stronger ones will be dimmer", name)
    if not math.isclose(fields["intensity"], light.extras.get("a3d", {}).get("intensity", 1), rel_tol=1e-5):
        fields["intensity"] = 1.0
    return fields


def _fading_light_fields(light: Light, scale: float) -> Record:
    # The engine's lights always fade out. One without a range gets full intensity, and reaches further if stronger.
    if light.range is None:
        reach = USUAL_RANGE * math.sqrt(max(light.intensity, 0))
        intensity = 1.0 if reach else light.intensity
    else:
        reach = light.range
        intensity = light.intensity
    fade_start = light.properties.get(FADE_START, 0)
    if not isinstance(fade_start, int | float) or not _is_plausible(fade_start):
        fade_start = 0
    return {
        **color_fields(light.color, intensity),
        "attenuationBegin": reach * fade_start / scale,
        "attenuationEnd": reach / scale,
        "falloff": light.spot_angle,
        "hotspot": light.spot_angle * (1 - light.spot_blend),
    }


def ambient_color(records: list[Record]) -> Color:
    """The sum of the visible ambient lights."""
    total = np.zeros(3)
    for record in records:
        if record["visible"] and _is_plausible(record["intensity"]):
            total += np.multiply(read_color(record), record["intensity"])
    return as_color(total)


def ambient_extras(records: list[Record]) -> list[Values]:
    """What the scene's extras keep of the ambient lights, so that they can be written back one by one."""
    plausible = [record for record in records if _is_plausible(record["intensity"])]
    return [{name: record[name] for name in AMBIENT_FIELDS} for record in plausible]


def ambient_records(scene: Scene) -> list[Record]:
    """The file's own records come back as long as they still add up to the scene's colour."""
    originals = scene.extras.get("a3d", {}).get("ambient", [])
    if scene.ambient is None:
        return originals
    if originals and np.allclose(ambient_color(originals), scene.ambient, rtol=1e-4, atol=1e-6):
        return originals
    return [{"name": "ambient", "visible": True, **color_fields(scene.ambient, intensity=1.0)}]


def read_camera(node: Node, record: Record, report: Report) -> None:
    node.camera = Camera(
        fov=record["fov"],
        near=record["nearClipping"],
        far=record["farClipping"],
        orthographic=record["orthographic"],
    )
    if not 0 < record["fov"] < math.pi:  # an old exporter wrote the focal length here, and shifted the matrix
        report.note("Malformed cameras were reset", node.name)
        node.camera.fov = Camera.fov
        in_range = np.abs(node.matrix).max() < LARGEST_MATRIX_VALUE
        if not in_range or transforms.singular(node.matrix) or transforms.sheared(node.matrix):
            node.matrix = np.eye(4)


def camera_fields(camera: Camera) -> Record:
    return {
        "fov": camera.fov,
        "nearClipping": camera.near,
        "farClipping": camera.far,
        "orthographic": camera.orthographic,
    }


def read_sprite(node: Node, record: Record) -> None:
    """The mesh is a quad in the XY plane, facing +Z, which is how a camera with the node's rotation sees it."""
    origin = (record["originX"], 1 - record["originY"])
    size = (record["width"], record["height"])
    corners = (QUAD_UVS - origin) * size
    cos = np.cos(record["rotation"])
    sin = np.sin(record["rotation"])
    positions = corners @ np.array([[cos, -sin, 0], [sin, cos, 0]])
    node.mesh = Mesh(node.name, positions.astype(np.float32), [Part(QUAD)], uvs=[QUAD_UVS])
    add_marks(node, kind="SPRITE", always_on_top=record["alwaysOnTop"], perspective_scale=record["perspectiveScale"])


def undo_sprite_stretch(node: Node, world: Array) -> None:
    """Make a sprite's quad come out under its world matrix in the size that the engine draws."""
    assert node.mesh
    node.mesh = replace(node.mesh, positions=(node.mesh.positions / limits.sprite_stretch(world)).astype(np.float32))


def unit_quad(name: str) -> Mesh:
    positions = np.column_stack([QUAD_UVS - 0.5, np.zeros(4, np.float32)])
    return Mesh(name, positions, [Part(QUAD)], uvs=[QUAD_UVS])


def sprite_fields(node: Node, world: Array) -> Record:
    """Size, origin and rotation come from the mesh, as the world matrix stretches it."""
    assert node.mesh
    across, up, corner = np.array(_image_frame(node.mesh)) * limits.sprite_stretch(world)
    width = float(transforms.lengths(across))
    height = float(transforms.lengths(up))
    in_xy_plane = abs(across[2]) + abs(up[2]) <= FLAT_TOLERANCE * (width + height)
    return {
        "width": width,
        "height": height,
        "originX": -float(corner @ across) / width**2 if width else 0.5,
        "originY": 1 + float(corner @ up) / height**2 if height else 0.5,
        "rotation": -math.atan2(across[1], across[0]) if in_xy_plane else 0.0,
        "alwaysOnTop": bool(marks(node).get("always_on_top", False)),
        "perspectiveScale": bool(marks(node).get("perspective_scale", True)),
    }


def _image_frame(mesh: Mesh) -> ImageFrame:
    """Where a quad's UVs put the image, or else the two longest sides of the mesh's bounds."""
    positions = mesh.positions.astype(float)
    if _is_quad_with_whole_image(mesh):
        # Solve position = u * across + v * up + corner.
        factors = np.column_stack([mesh.uvs[0], np.ones(len(positions))])
        across, up, corner = np.linalg.lstsq(factors, positions, rcond=None)[0]
        return ImageFrame(across, up, corner)
    size = np.ptp(positions, axis=0)
    thinnest_axis = 2 - size[::-1].argmin()  # the last of them, where several are equal
    across, up = np.delete(np.diag(size), thinnest_axis, axis=0)
    return ImageFrame(across, up, corner=positions.min(axis=0))


def _is_quad_with_whole_image(mesh: Mesh) -> bool:
    if not mesh.uvs or len(mesh.triangles) != 2:
        return False
    return np.array_equal(np.unique(mesh.uvs[0], axis=0), np.unique(QUAD_UVS, axis=0))
