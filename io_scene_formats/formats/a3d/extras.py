"""What an import keeps in `extras["a3d"]` for a later export. Clips and cameras keep nothing.

`.blend` files store these keys and shapes, so they cannot change.
"""

import base64
import os
from collections import Counter
from typing import Literal, TypedDict, Unpack

import numpy as np

from ...geometry.names import in_stored_order
from ...model.material import Image, Material, Role
from ...model.mesh import Mesh, Part
from ...model.scene import Light, Node, Scene
from ...model.types import Array, Values
from ..files.names import base_name, folded

KEY = "a3d"
# One of a light's user properties, not of its extras: the share of its range that has full strength.
ATTENUATION_START = "attenuation_start"

HIGHLIGHT_ROLES = (Role.SPECULAR_COLOR, Role.SPECULAR, Role.ROUGHNESS, Role.GLOSSINESS)

NodeKind = Literal["", "SPRITE", "DECAL", "LOD"]


class PackedMesh(TypedDict):
    """A mesh that a file holds and does not draw, which Blender would show if it were imported. Arrays are base64."""

    name: str
    positions: str  # float32 (v, 3), multiplied by the import's scale
    normals: str | None  # float32 (v, 3)
    uvs: list[str]  # float32 (v, 2) for each set
    colors: str | None  # float32 (v, 4)
    parts: list[str]  # uint16 (triangles, 3) for each part


class AmbientLight(TypedDict):
    """The fields of an ambient light's record."""

    name: str | None  # None where the file's is null
    color: int  # sRGB as 0xRRGGBB, with any top byte
    intensity: float  # multiplies the colour
    visible: bool  # only visible lights add to the scene's ambient colour


class SceneExtras(TypedDict, total=False):
    node_order: list[str]  # the nodes' names in the file's order: games pick nodes by index, and Blender sorts by name
    clip_order: list[str]  # the same for the clips
    has_originals: bool  # present if lights got `shown` and materials `maps`, which release 1.1 did not store
    ambient: list[AmbientLight]  # the lights that add up to the scene's ambient colour
    unused_meshes: list[PackedMesh]  # Tanki: the meshes that no object uses
    earlier_files: list["SceneExtras"]  # added by the Blender side, and read through `Scene.extras_by_file`


class NodeExtras(TypedDict, total=False):
    kind: NodeKind  # the record that the node becomes; absent or "" for an ordinary node
    always_on_top: bool  # a sprite is drawn over everything else
    perspective_scale: bool  # a sprite shrinks with distance; False makes its size one in pixels
    offset: float  # a decal's depth bias
    lod_distance: float  # the camera distance up to which a child of an LOD shows
    shows_with_parent: bool  # the node is hidden only because an ancestor is
    undrawn_mesh: PackedMesh  # the geometry of a mesh record without surfaces, which is imported as an empty


class MeshExtras(TypedDict, total=False):
    second_normals: bool  # Tanki: the mesh had a second stream of normals, which an export calculates again


class LightExtras(TypedDict, total=False):
    alpha: int  # the top byte of the colour, which the engine ignores
    color: int  # the record's 0xRRGGBB
    intensity: float  # the record's. Without `shown`: a directional light's, if above 1
    shown: list[float]  # the imported linear colour times the intensity; `color` and `intensity` count while it is so


class MaterialExtras(TypedDict, total=False):
    unused: bool  # Alternativa: write the material even if no surface has it
    maps: dict[str, str]  # Alternativa: by role, the name of each map's image file
    highlight: list[float]  # Alternativa: `highlight_values` as imported; the file's maps count while they are so
    tanki_id: int  # Tanki: the index of the material's record, or -1 if the object had none and got a game texture
    tanki_name: str  # Tanki: the record's name, which shows whether the material was renamed
    diffuse: str  # Tanki: the record's image file, if the material shows another image or none
    color: list[float]  # Tanki: the record's sRGB colour, if the material shows an image instead


def as_extras(values: MeshExtras | LightExtras | MaterialExtras) -> Values:
    """The whole `extras` of a mesh, light or material that is being read."""
    return {KEY: values}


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


def map_names(material: Material) -> dict[str, str]:
    """By role, the name of each texture's image file."""
    return {str(role): base_name(texture.image.path) for role, texture in material.textures.items()}


def imported_map(material: Material, role: str) -> Image:
    """An image with only the name that an imported material's map had. The name is empty if it had no such map."""
    return Image(material_extras(material).get("maps", {}).get(role, ""))


def has_imported_map(material: Material, role: str) -> bool:
    """Whether the texture is the one that an import gave the material, whatever type of file it was found as."""
    texture = material.textures.get(role)
    name = imported_map(material, role).path
    return texture is not None and bool(name) and _stem(texture.image.path) == _stem(name)


def _stem(path: str) -> str:
    return folded(os.path.splitext(base_name(path))[0])


def highlight_values(material: Material) -> list[float]:
    """The numbers that a material's glossiness and specular maps are made from, and which textures it has for them."""
    roughness = 0.0 if Role.GLOSSINESS in material.textures else material.roughness
    has_textures = [float(role in material.textures) for role in HIGHLIGHT_ROLES]
    settings = [roughness, material.specular, material.metallic, float(material.unlit)]
    return [*settings, *material.specular_color, *has_textures]


def has_imported_highlight(material: Material) -> bool:
    """Whether the material came from an A3D file, and nothing about its highlight was edited."""
    imported = material_extras(material).get("highlight")
    if imported is None or not np.allclose(highlight_values(material), imported, atol=1e-3):
        return False
    return all(has_imported_map(material, role) for role in HIGHLIGHT_ROLES if role in material.textures)


def update_scene(scene: Scene, **values: Unpack[SceneExtras]) -> None:
    scene.extras = scene.extras | {KEY: scene_extras(scene) | values}


def update_node(node: Node, **values: Unpack[NodeExtras]) -> None:
    """Copies of a scene share their extras, so the dicts are replaced and not changed."""
    node.extras = node.extras | {KEY: node_extras(node) | values}


def kind_of(node: Node) -> NodeKind:
    return node_extras(node).get("kind", "")


def lod_distance(node: Node) -> float:
    """The camera distance up to which the node shows as a level of an LOD, or 0 if it has none."""
    return node_extras(node).get("lod_distance", 0)


def scale_lod_distances(scene: Scene, scale: float) -> None:
    """Apply the `scale` option, which the shared conversion of axes does not apply to extras."""
    for node in scene.nodes:
        if "lod_distance" in node_extras(node):
            update_node(node, lod_distance=lod_distance(node) * scale)


def store_order(scene: Scene) -> None:
    node_names = [node.name for node in scene.nodes]
    update_scene(scene, node_order=node_names, clip_order=[clip.name for clip in scene.clips], has_originals=True)


def imported_node_names(scene: Scene) -> list[str]:
    """The names of the imported file's nodes, in its order. Empty for a scene that was not imported from A3D."""
    return scene_extras(scene).get("node_order", [])


def repeated_node_names(scene: Scene) -> set[str]:
    """The names that several nodes of the imported file had."""
    return {name for name, count in Counter(imported_node_names(scene)).items() if count > 1}


def node_order(scene: Scene) -> list[int]:
    """The nodes' indices: first the imported nodes in their file's order, then new and renamed nodes."""
    return in_stored_order([node.name for node in scene.nodes], imported_node_names(scene))


def clip_order(scene: Scene) -> list[int]:
    """The clips' indices, ordered as `node_order` orders the nodes."""
    return in_stored_order([clip.name for clip in scene.clips], scene_extras(scene).get("clip_order", []))


def unused_meshes(scene: Scene) -> list[PackedMesh]:
    """The meshes that no object used, from every Tanki file that was imported into the scene."""
    return [mesh for of_file in scene.extras_by_file(KEY) for mesh in of_file.get("unused_meshes", ())]


def pack_mesh(mesh: Mesh, *, scale: float) -> PackedMesh:
    """`scale` is the import's option. The mesh's parts must be triangles."""
    return {
        "name": mesh.name,
        "positions": _to_base64(mesh.positions * scale, "<f4"),
        "normals": None if mesh.normals is None else _to_base64(mesh.normals, "<f4"),
        "uvs": [_to_base64(uvs, "<f4") for uvs in mesh.uvs],
        "colors": None if mesh.colors is None else _to_base64(mesh.colors, "<f4"),
        "parts": [_to_base64(part.indices, "<u2") for part in mesh.parts],
    }


def unpack_mesh(packed: PackedMesh, *, scale: float) -> Mesh:
    """`scale` is the export's option."""
    mesh = Mesh(packed["name"], _from_base64(packed["positions"], "<f4", width=3) * np.float32(scale))
    for slot, indices in enumerate(packed["parts"]):
        mesh.parts.append(Part(_from_base64(indices, "<u2", width=3).astype(np.int32), slot))
    mesh.uvs = [_from_base64(uvs, "<f4", width=2) for uvs in packed["uvs"]]
    if packed["normals"] is not None:
        mesh.normals = _from_base64(packed["normals"], "<f4", width=3)
    if packed["colors"] is not None:
        mesh.colors = _from_base64(packed["colors"], "<f4", width=4)
    return mesh


def _to_base64(array: Array, dtype: str) -> str:
    return base64.b64encode(np.nan_to_num(array, posinf=0, neginf=0).astype(dtype).tobytes()).decode()


def _from_base64(text: str, dtype: str, *, width: int) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype).reshape(-1, width)
