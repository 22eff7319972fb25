"""Reading `extras`. libGDX ignores that member, so whatever another program has put there never fails an import."""

from collections.abc import Iterator
from contextlib import contextmanager

from ....model.messages import FormatError
from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import BLACK, WHITE, Values, as_color
from ..codec.json_value import JsonValue


@contextmanager
def optional_extras(entry: JsonValue) -> Iterator[JsonValue]:
    """Give the entry's `extras`, or an empty object. An error in the block becomes a warning."""
    member = entry.get("extras")
    try:
        yield member if member.is_object else JsonValue({}, entry.source)
    except FormatError as error:
        entry.source.report.warn("Extras that could not be read were left out", f"{error.place} ({error.cause})")


def read_ambient(scene: Scene, root: JsonValue) -> None:
    with optional_extras(root) as extras:
        if extras.get("ambient").present:
            scene.ambient = as_color(extras.get("ambient").vector(BLACK))


def read_node_extras(node: Node, entry: JsonValue, scale: float) -> None:
    """Give the node its properties, and its light or camera. `scale` is the factor by which it will be scaled."""
    with optional_extras(entry) as extras:
        node.properties = _properties(extras)
        light = extras.get("light")
        camera = extras.get("camera")
        if light.present:
            node.light = _light(light, scale)
            node.visible = not light.get("hidden").boolean(default=False)
        elif camera.present:
            node.camera = _camera(camera)
            node.visible = not camera.get("hidden").boolean(default=False)


def _properties(entry: JsonValue) -> Values:
    member = entry.get("properties")
    if member.present and not member.is_object:
        raise member.error("this must be an object")
    return member.to_python() or {}


def _light(entry: JsonValue, scale: float) -> Light:
    kind = entry.require("type").string().upper()
    if kind not in LightKind.__members__:
        raise entry.get("type").error(f"this must be one of {', '.join(LightKind)}")
    light = Light(LightKind(kind), as_color(entry.get("color").vector(WHITE)), properties=_properties(entry))
    light.intensity = entry.get("intensity").number(light.intensity)
    if entry.get("range").number() > 0:
        light.range = entry.get("range").number()
    elif light.kind != LightKind.SUN:  # the default range does not grow with the scene
        light.intensity *= scale**2
    light.spot_angle = entry.get("spotAngle").number(light.spot_angle)
    light.spot_blend = entry.get("spotBlend").number(light.spot_blend)
    return light


def _camera(entry: JsonValue) -> Camera:
    camera = Camera(orthographic=entry.get("type").string().upper() == "ORTHOGRAPHIC", properties=_properties(entry))
    camera.fov = entry.get("fov").number(camera.fov)
    camera.near = entry.get("near").number(camera.near)
    camera.far = entry.get("far").number(camera.far)
    if entry.get("size").number() > 0:
        camera.orthographic_size = entry.get("size").number()
    return camera
