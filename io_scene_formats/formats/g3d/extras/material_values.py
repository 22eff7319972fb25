"""What a material remembers of its file. Each such value counts only while the material still says the same."""

from collections.abc import Iterable

from ....model.material import Material
from ....model.types import Values
from ..codec.types import Json

# For each of the file's numbers, the material's values that an edit would make it wrong by.
MEANINGS = {
    "diffuse": ("base_color", "emission"),
    "specular": ("specular", "specular_color", "roughness", "metallic"),
    "shininess": ("roughness",),
}
TOLERANCE = 1e-5  # Blender holds 32-bit floats
# The faces that an import notes as culled because `double_sided` cannot say so, with what it makes of that flag.
DOUBLE_SIDED_BY_CULL_FACE = {"FRONT": True, "FRONT_AND_BACK": False}


def remember_number(material: Material, name: str, value: Json) -> None:
    """Real files hold highlights and colours past what Blender can show, so no formula gives them back."""
    numbers = material.extras["g3d"].setdefault("numbers", {})
    numbers[name] = {"value": value, "meaning": _meaning(material, name)}


def remembered_number(material: Material, name: str) -> Json:
    """None if the material has been edited since, or never had that number."""
    record = material.extras.get("g3d", {}).get("numbers", {}).get(name)
    if record is None:
        return None
    pairs = zip(record["meaning"], _meaning(material, name), strict=False)
    is_unedited = all(abs(then - now) <= TOLERANCE * max(abs(then), 1) for then, now in pairs)
    return record["value"] if is_unedited else None


def _meaning(material: Material, name: str) -> list[float]:
    numbers: list[float] = []
    for field in MEANINGS[name]:
        value = getattr(material, field)
        numbers.extend(value if isinstance(value, Iterable) else [value])
    return numbers


def current_properties(material: Material) -> Values:
    """The properties, without blend functions or a culled face that the material's own settings contradict."""
    properties = dict(material.properties)
    functions = properties.get("blended")
    if isinstance(functions, dict) and (functions.get("destination") == "ONE") != material.additive:
        del properties["blended"]
    culled_face = properties.get("cullface")
    if isinstance(culled_face, str) and DOUBLE_SIDED_BY_CULL_FACE.get(culled_face) == (not material.double_sided):
        del properties["cullface"]
    return properties
