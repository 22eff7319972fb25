"""Reading DGL2 and DGL1, which are one chunked layout with two kinds of property text."""

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...geometry import axes, meshes, transforms
from ...model.material import Material, Role, Texture
from ...model.mesh import Mesh
from ...model.scene import Light, LightKind, Node, Scene
from ...model.types import WHITE, Array, Values, as_color
from ..binary import ByteReader
from ..numbers import NUMBER
from ..source import Source
from .options import Dgl3ReadOptions

SIGNATURE = b"\0\0\xff\xff\xff\xff"
HEADER, END, MESH, MATERIAL, ENTITY = range(5)
POINT_LIGHT = 1
TRIANGLE = np.dtype(
    [("material", "<i4"), ("positions", "<f4", (3, 3)), ("normals", "<f4", (3, 3)), ("uvs", "<f4", (2, 3, 2))]
)
PAIR = re.compile(r'\b(\w+)\s*=\s*"([^"]*)"')
# Vertices are in Blender's axes, and each entity's rotation includes this turn.
TO_Y_UP = axes.from_file_axes("Y", "-Z").T


class Entity(NamedTuple):
    name: str
    offset: int
    kind: int
    mesh: int
    matrix: Array
    values: Values


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    data, scene = ByteReader(source), Scene(format="DGL2")
    soups: dict[int, tuple[str, Array]] = {}
    materials: dict[int, Material] = {}
    entities: list[Entity] = []
    texts: list[str] = []

    def properties() -> Values:
        start = data.offset
        texts.append(data.string().strip())
        if not texts[-1].startswith('{"'):
            return dict(PAIR.findall(texts[-1]))
        scene.format = "DGL1"
        try:
            return json.loads(texts[-1])
        except (ValueError, RecursionError):
            raise data.error("the properties are not valid JSON", start) from None

    kind = HEADER
    while kind != END:
        start = data.offset
        kind, key, name_size, size = data.unpack("HiHI")
        name = data.text(name_size)
        end = data.offset + data.plausible(size, "bytes of a chunk", 1, start)
        if kind == MESH:
            if size % TRIANGLE.itemsize:
                raise data.error("a mesh is not a whole number of triangles", start)
            soups.setdefault(key, (name, data.array(TRIANGLE, size // TRIANGLE.itemsize)))
        elif kind == MATERIAL:
            materials.setdefault(key, _material(name, properties(), source))
        elif kind == ENTITY:
            entity_kind, _, mesh_id = data.unpack("Iii")
            matrix = transforms.compose(data.floats(3), transforms.unit_quaternions(data.floats(4)), data.floats(3))
            entities.append(Entity(name, start, entity_kind, mesh_id, matrix, properties()))
        if data.offset > end:
            raise data.error("a chunk is longer than it says", start)
        data.offset = end

    # The V origin moved to the top in 2015 with no mark in the file; the braces went, and bbox came, soon after.
    recent = not any(text.startswith("{") for text in texts) or any("bbox" in entity.values for entity in entities)
    flip = options.uv_origin == "TOP" or (options.uv_origin == "AUTO" and recent and scene.format == "DGL2")
    built = {key: _mesh(name, soup, flip, materials) for key, (name, soup) in soups.items()}
    for entity in entities:
        if entity.mesh >= 0 and entity.mesh not in built:
            raise data.error(f"there is no mesh with id {entity.mesh}", entity.offset)
        scene.add(_node(entity, *built.get(entity.mesh, (None, []))))
    if not entities:
        scene.nodes = [Node(mesh.name, mesh=mesh, materials=slots) for mesh, slots in built.values()]
    return scene


def _numbers(value: Any, default: tuple[float, ...]) -> tuple[float, ...]:
    """The numbers in a value of either kind of text, filled up from `default`."""
    found = [float(number) for number in re.findall(NUMBER, str(value))]
    return (*found, *default[len(found) :])


def _mesh(name: str, soup: Array, flip: bool, known: dict[int, Material]) -> tuple[Mesh, list[Material | None]]:
    keys, slots = np.unique(soup["material"], return_inverse=True)
    corners = np.arange(3 * len(soup), dtype=np.int32).reshape(-1, 3)
    mesh = Mesh(name, soup["positions"].reshape(-1, 3), meshes.parts_by_slot(corners, slots))
    mesh.normals = soup["normals"].reshape(-1, 3)
    sets = [soup["uvs"][:, index].reshape(-1, 2) for index in range(2)]
    mesh.uvs = [
        meshes.flipped_v(uvs) if flip else uvs for uvs in (sets[:1] if np.array_equal(sets[0], sets[1]) else sets)
    ]
    return meshes.transformed(meshes.deduplicated(mesh), TO_Y_UP), [known.get(key) for key in keys.tolist()]


def _node(entity: Entity, mesh: Mesh | None, materials: list[Material | None]) -> Node:
    values = dict(entity.values)
    node = Node(entity.name, visible=_numbers(values.pop("visible", ""), (1,))[0] != 0, properties=values)
    if entity.kind == POINT_LIGHT and mesh is None:
        node.matrix = entity.matrix
        node.light = Light(LightKind.POINT, as_color(_numbers(values.pop("color", ""), WHITE)))
    else:
        node.matrix, node.mesh, node.materials = entity.matrix @ TO_Y_UP.T, mesh, materials
        if entity.kind:
            values["dgl2_kind"] = entity.kind
    return node


def _texture_slots(values: Values) -> dict[int, tuple[str, float]]:
    """Each slot's file name and blend type."""
    slots = {}
    values.pop("texturesNum", None)
    for slot in range(8):
        name, comma, blend = str(values.pop(f"texture{slot}", "")).strip("[] ").rpartition(",")
        slots[slot] = (name.strip() if comma else blend, _numbers(blend * bool(comma), (0,))[0])
    with suppress(TypeError, KeyError):
        for slot, entry in enumerate(values.pop("textures", [])):
            slots[slot] = (str(entry["filename"]), _numbers(entry.get("blendType"), (0,))[0])
    return {slot: entry for slot, entry in slots.items() if entry[0]}


def _material(name: str, values: Values, source: Source) -> Material:
    def number(key: str) -> float:
        return _numbers(values.pop(key, ""), (0,))[0]

    diffuse = _numbers(values.pop("diffuseColor", ""), (0.8, 0.8, 0.8, 1))
    material = Material(name, as_color(diffuse), float(diffuse[3]), blended=diffuse[3] < 1)
    material.specular_color = as_color(_numbers(values.pop("specularColor", ""), WHITE))
    material.emission = as_color(np.multiply(diffuse, number("emission")))
    material.unlit, material.double_sided = bool(number("shadeless")), bool(number("doubleSided"))
    material.additive = number("blendMode") == 1
    if (shininess := number("shininess")) > 0:
        material.roughness = (2 / (shininess + 2)) ** 0.25
    for slot, (path, blend) in _texture_slots(values).items():
        lightmap = slot == 1 and blend == 1
        roles = {0: Role.BASE_COLOR, 1: Role.LIGHTMAP if lightmap else Role.NORMAL, 2: Role.EMISSION}
        material.textures[roles.get(slot, f"dgl3.texture{slot}")] = Texture(source.image(path), int(lightmap))
    if Role.BASE_COLOR in material.textures:
        material.base_color = WHITE
    if Role.EMISSION in material.textures:
        material.emission = WHITE
    material.properties = values
    return material
