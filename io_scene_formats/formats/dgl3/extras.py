"""The types of `extras["dgl3"]`: what an import or the DGL3 panels store for a later export.

`.blend` files hold these keys, so none may change. Any key may be missing. A copy of an object has the extras of its
original.
"""

from typing import TypedDict

import numpy as np

from ...geometry.colors import to_srgb
from ...model.material import Image, Material, Role
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Light, Node, Scene
from ...model.types import BLACK, Array, Color, Values
from ..files.names import base_name
from .engine.materials import normalized_values
from .engine.shading import WORLD_KEY

KEY = "dgl3"
ID_LIMIT = 2**31  # ids are signed 32-bit numbers


class SceneExtras(TypedDict, total=False):
    name: str  # the header's name
    creator: str  # the header's creator text
    data: str  # the header's data, in Base64
    # The meshes that no entity uses, which a game may still ask for: a DGL3 file of only those, in Base64.
    # To leave them out, the panel overrides this and `earlier_files` with an empty list.
    unused_meshes: str
    earlier_files: list["SceneExtras"]  # the extras of earlier imports in the same scene


class NodeExtras(TypedDict, total=False):
    id: int  # the entity's or light's id, by which games look it up
    order: int  # the position among the file's entities, or among its lights
    name: str  # the name in the file, which tells the original from its copies
    typed_id: bool  # present if the user typed the id into the panel
    blended: bool  # present if the entity's material was alpha-blended or additive
    mirrored_triangles: int  # how many triangles had mirrored UVs, if the material had a normal map


class MeshExtras(TypedDict, total=False):
    id: int  # the mesh's id, by which games look it up
    typed_id: bool  # present if the user typed the id into the panel
    external: str  # the name of the external file that has the geometry
    skeleton_fps: int  # the frame rate of the skeleton block
    morph_fps: int  # the frame rate of the morph block


class LightExtras(TypedDict, total=False):
    alpha: float  # the fourth number of the colour, which the engine ignores
    color: list[float]  # as in the file. It is written back while the lamp has the power and the direction below
    power: list[float]  # the linear color times the intensity that the import gave the lamp
    direction: list[float]  # towards a sun, in the file's axes


class MaterialExtras(TypedDict, total=False):
    file: str  # the name by which the model referred to the `.mat` file
    srgb: bool  # present if the colours were read as sRGB, which release 1.0 did not do
    for_mirrors: bool  # present if the `.mat` file was written for mirrored faces, with its normal map's green inverted
    height_map: str  # the `image_file_name` of the normal map whose alpha is a height map, or empty for none
    ambient: Values  # the keys that the export of the file had worked out from the world, if it had
    shadeless: bool  # present if the file was shadeless, with ambient light or shadows that an export would not give it
    engine_values: Values  # the `shading_inputs` if they are the file's numbers, or empty if they are Blender's
    # The rest are the values of `.mat` keys that a texture replaced. They are written back with the texture.
    diffuseColor: list[float]  # beside diffuseTexture
    emissionColor: list[float]  # beside emissionTexture
    specularity: float | None  # beside speculatiryTexture or pbrTexture; None if the file had no number
    roughness: float | None  # beside roughnessTexture or pbrTexture; None if the file had no number
    metallic: float | None  # beside metallicTexture or pbrTexture; None if the file had no number


def as_extras(values: SceneExtras | NodeExtras | MeshExtras | LightExtras | MaterialExtras) -> Values:
    """The whole `extras` of a scene, node, mesh, light or material that is being read."""
    return {KEY: values}


def has_extras(owner: Node | Material) -> bool:
    """Whether the node or material came from a DGL3 file, or has settings from a DGL3 panel."""
    return KEY in owner.extras


def is_imported(material: Material) -> bool:
    """Whether the material came from a `.mat` file. The panel's Parallax gives any material extras."""
    return has_extras(material) and material_extras(material).keys() != {"srgb", "height_map"}


def scene_extras(scene: Scene) -> SceneExtras:
    return scene.extras.get(KEY, {})


def node_extras(node: Node) -> NodeExtras:
    return node.extras.get(KEY, {})


def mesh_extras(mesh: Mesh) -> MeshExtras:
    return mesh.extras.get(KEY, {})


def light_extras(light: Light) -> LightExtras:
    return light.extras.get(KEY, {})


def material_extras(material: Material) -> MaterialExtras:
    return material.extras.get(KEY, {})


def stored_id(owner: Node | Mesh) -> int | None:
    return _valid_number(owner.extras.get(KEY, {}).get("id"))


def has_typed_id(owner: Node | Mesh) -> bool:
    return "typed_id" in owner.extras.get(KEY, {})


def stored_order(node: Node) -> int | None:
    return _valid_number(node_extras(node).get("order"))


def has_imported_name(node: Node) -> bool:
    """Whether the node was read from a file, and is neither a copy nor renamed."""
    return node_extras(node).get("name") == node.name


def image_file_name(image: Image) -> str:
    return image.source.name if image.source else base_name(image.path)


def is_height_map(all_extras: Values, file_name: str) -> bool:
    """Whether a material's whole `extras` say that the alpha of the normal map with this name is a height map.

    The engine takes any normal map's alpha for heights, so an export removes it from every other image.
    """
    extras: MaterialExtras | None = all_extras.get(KEY)
    if extras is None:
        return False
    if "height_map" in extras:
        return extras["height_map"] == file_name
    return "srgb" not in extras  # release 1.0 did not store the map's name


def shading_inputs(material: Material) -> Values:
    """All that `shading.adapted` depends on, in a form that is equal after a trip through Blender."""
    numbers = [*material.base_color, *material.emission, material.specular, material.metallic, material.roughness]
    textures = [material.textures.get(role) for role in (Role.SPECULAR, Role.METALLIC)]
    return {
        "numbers": np.array(numbers, np.float32).tolist(),
        "images": [image_file_name(texture.image) if texture else "" for texture in textures],
    }


def has_engine_values(material: Material) -> bool:
    """Whether the material has its values from a `.mat` file, so that they suit the engine as they are."""
    inputs = shading_inputs(material) if is_imported(material) else None
    return inputs is not None and material_extras(material).get("engine_values", inputs) == inputs


def keeps_shadeless_values(material: Material) -> bool:
    """Whether an unlit material has its file's ambient light and shadows. Earlier releases stored no `shadeless`."""
    extras = material_extras(material)
    return "shadeless" in extras or (is_imported(material) and "engine_values" not in extras)


def follows_world(material: Material) -> bool:
    """Whether the world gives the material its ambient light, and not its panel or the file that it came from."""
    if material.unlit or any(key.lower() == "ambientcolor" for key in material.properties):
        return False
    return not is_imported(material) or "ambient" in material_extras(material)


def ambient_light(material: Material | None, world: Color | None) -> Array:
    """The ambient light on a material in sRGB, without any fill. `world` is the scene's linear ambient color."""
    if material is None or follows_world(material):
        imported = material_extras(material).get("ambient", {}) if material else {}
        return to_srgb(world) if world is not None else np.array(imported.get(WORLD_KEY, BLACK)[:3], float)
    values = normalized_values(material.properties, material.name, Report())
    return np.array(values.get("ambientColor", BLACK)[:3], float)


def _valid_number(value: object) -> int | None:
    """None for a negative id from a file, and for anything else that cannot be written as an id."""
    return value if isinstance(value, int) and 0 <= value < ID_LIMIT else None
