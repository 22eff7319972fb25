"""Writing the `extras` of nodes and of the root, which libGDX ignores and a game can read."""

import numpy as np

from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import Values
from ..codec.json_value import Json


def root_extras(scene: Scene) -> Values:
    return {} if scene.ambient is None else {"ambient": tuple(scene.ambient)}


def node_extras(node: Node, scale: float) -> Values:
    """The node's `properties`, `light` and `camera`. `scale` is the factor by which the scene has been scaled."""
    members = _properties(node)
    hidden = {} if node.visible else {"hidden": True}
    if node.light:
        members["light"] = _light(node.light, scale) | hidden | _properties(node.light)
    if node.camera:
        members["camera"] = _camera(node.camera) | hidden | _properties(node.camera)
    return members


def _properties(owner: Node | Light | Camera) -> Values:
    return {"properties": user_value(owner.properties)} if owner.properties else {}


def _light(light: Light, scale: float) -> Values:
    numbers = {"intensity": light.intensity}
    if light.kind != LightKind.SUN and light.range is not None:
        numbers["range"] = light.range
    elif light.kind != LightKind.SUN:  # the default range does not grow with the scene
        numbers["intensity"] *= scale**2
    if light.kind == LightKind.SPOT:
        numbers |= {"spotAngle": light.spot_angle, "spotBlend": light.spot_blend}
    return {"type": str(light.kind), "color": tuple(light.color), **_as_float32(numbers)}


def _camera(camera: Camera) -> Values:
    numbers = {"fov": camera.fov, "near": camera.near, "far": camera.far}
    if camera.orthographic and camera.orthographic_size is not None:
        numbers["size"] = camera.orthographic_size
    return {"type": "ORTHOGRAPHIC" if camera.orthographic else "PERSPECTIVE", **_as_float32(numbers)}


def _as_float32(numbers: dict[str, float]) -> Values:
    return {name: np.float32(number) for name, number in numbers.items()}


def user_value(value: Json) -> Json:
    """A custom property's value in JSON's own types. The encoders would take tuples and arrays for float vectors."""
    if isinstance(value, dict):
        return {str(name): user_value(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [user_value(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
