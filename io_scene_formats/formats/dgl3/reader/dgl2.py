"""Reading DGL2 and DGL1, which are one chunked layout with two kinds of property text."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ....geometry import axes, transforms
from ....geometry.colors import to_linear
from ....geometry.mesh import meshes
from ....model.material import Material, Role, Texture
from ....model.mesh import Mesh
from ....model.scene import Light, LightKind, Node, Scene
from ....model.types import WHITE, Array, Values, as_color
from ...parsing.binary import ByteReader
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from ..options import Dgl3ReadOptions

SIGNATURE = b"\0\0\xff\xff\xff\xff"
HEADER, END, MESH, MATERIAL, ENTITY = range(5)  # the kinds of chunk
POINT_LIGHT = 1  # a kind of entity
TEXTURE_SLOTS = 8
TRIANGLE = np.dtype(
    [("material", "<i4"), ("positions", "<f4", (3, 3)), ("normals", "<f4", (3, 3)), ("uvs", "<f4", (2, 3, 2))]
)
PAIR = re.compile(r'\b(\w+)\s*=\s*"([^"]*)"')
# Vertices are in Blender's axes, and each entity's rotation includes this turn.
TO_Y_UP = axes.from_file_axes("Y", "-Z").T


@dataclass
class Entity:
    name: str
    offset: int
    kind: int
    mesh: int
    matrix: Array
    values: Values


@dataclass
class Contents:
    """What the chunks of a file hold. Meshes and materials are by id, and the first with an id counts."""

    meshes: dict[int, tuple[str, Array]] = field(default_factory=dict)  # the name and the TRIANGLE records
    materials: dict[int, Material] = field(default_factory=dict)
    entities: list[Entity] = field(default_factory=list)
    format: str = "DGL2"  # or DGL1, whose properties are JSON
    has_braces: bool = False  # round any text of properties


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    data = ByteReader(source)
    contents = _read_chunks(data)
    flip_v = _has_v_at_top(contents) if options.uv_origin == "AUTO" else options.uv_origin == "TOP"
    meshes_with_materials = {
        mesh_id: _mesh(name, triangles, contents.materials, flip_v=flip_v)
        for mesh_id, (name, triangles) in contents.meshes.items()
    }
    scene = Scene(format=contents.format)
    for entity in contents.entities:
        if entity.mesh >= 0 and entity.mesh not in meshes_with_materials:
            raise data.error(f"there is no mesh with id {entity.mesh}", entity.offset)
        mesh, materials = meshes_with_materials.get(entity.mesh, (None, []))
        scene.add(_node(entity, mesh, materials))
    if not contents.entities:
        for mesh, materials in meshes_with_materials.values():
            scene.add(Node(mesh.name, mesh=mesh, materials=materials))
    return scene


def _read_chunks(data: ByteReader) -> Contents:
    contents = Contents()
    kind = HEADER
    while kind != END:
        start = data.offset
        kind, chunk_id, name_size, size = data.unpack("HiHI")
        name = data.text(name_size)
        end = data.offset + data.plausible(size, "bytes of a chunk", least_size=1, offset=start)
        if kind == MESH:
            if size % TRIANGLE.itemsize:
                raise data.error("a mesh is not a whole number of triangles", start)
            triangles = data.array(TRIANGLE, size // TRIANGLE.itemsize)
            contents.meshes.setdefault(chunk_id, (name, triangles))
        elif kind == MATERIAL:
            values = _read_properties(data, contents)
            contents.materials.setdefault(chunk_id, _material(name, values, data.source))
        elif kind == ENTITY:
            entity_kind, _material_id, mesh_id = data.unpack("Iii")
            matrix = _read_matrix(data)
            values = _read_properties(data, contents)
            contents.entities.append(Entity(name, start, entity_kind, mesh_id, matrix, values))
        if data.offset > end:
            raise data.error("a chunk is longer than it says", start)
        data.offset = end
    return contents


def _read_matrix(data: ByteReader) -> Array:
    position = data.floats(3)
    rotation = transforms.unit_quaternions(data.floats(4))
    scale = data.floats(3)
    return transforms.compose(position, rotation, scale)


def _read_properties(data: ByteReader, contents: Contents) -> Values:
    """The kind of text is all that tells the file's age, so that is noted in `contents`."""
    start = data.offset
    text = data.string().strip()
    if text.startswith("{"):
        contents.has_braces = True
    if not text.startswith('{"'):
        return dict(PAIR.findall(text))
    contents.format = "DGL1"
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise data.error("the properties are not valid JSON", start) from None


def _has_v_at_top(contents: Contents) -> bool:
    """The V origin moved to the top in 2015 with no mark in the file; the braces went, and bbox came, soon after."""
    if contents.format != "DGL2":
        return False
    return not contents.has_braces or any("bbox" in entity.values for entity in contents.entities)


def _numbers(value: object, *, default: tuple[float, ...]) -> tuple[float, ...]:
    """The numbers in a value of either kind of text, filled up from `default`."""
    numbers = [float(number) for number in re.findall(NUMBER, str(value))]
    return (*numbers, *default[len(numbers) :])


def _number(value: object, *, default: float = 0) -> float:
    return _numbers(value, default=(default,))[0]


def _mesh(
    name: str, triangles: Array, materials: dict[int, Material], *, flip_v: bool
) -> tuple[Mesh, list[Material | None]]:
    """The mesh, and the material of each of its slots."""
    material_ids, slots = np.unique(triangles["material"], return_inverse=True)
    corners = np.arange(3 * len(triangles), dtype=np.int32).reshape(-1, 3)
    mesh = Mesh(name, triangles["positions"].reshape(-1, 3), meshes.parts_by_slot(corners, slots))
    mesh.normals = triangles["normals"].reshape(-1, 3)
    main_uvs = triangles["uvs"][:, 0].reshape(-1, 2)
    lightmap_uvs = triangles["uvs"][:, 1].reshape(-1, 2)
    mesh.uvs = [main_uvs] if np.array_equal(main_uvs, lightmap_uvs) else [main_uvs, lightmap_uvs]
    if flip_v:
        mesh.uvs = [meshes.flipped_v(uvs) for uvs in mesh.uvs]
    mesh = meshes.transformed(meshes.deduplicated(mesh), TO_Y_UP)
    return mesh, [materials.get(material_id) for material_id in material_ids.tolist()]


def _node(entity: Entity, mesh: Mesh | None, materials: list[Material | None]) -> Node:
    values = dict(entity.values)
    visible = _number(values.pop("visible", ""), default=1) != 0
    node = Node(entity.name, visible=visible, properties=values)
    if entity.kind == POINT_LIGHT and mesh is None:
        color = _numbers(values.pop("color", ""), default=WHITE)
        node.matrix = entity.matrix
        node.light = Light(LightKind.POINT, as_color(to_linear(color[:3])))
    else:
        node.matrix = entity.matrix @ TO_Y_UP.T
        node.mesh = mesh
        node.materials = materials
        if entity.kind:
            values["dgl2_kind"] = entity.kind
    return node


def _take_texture_slots(values: Values) -> dict[int, tuple[str, float]]:
    """The file name and blend type of each slot that is in use."""
    slots = {}
    values.pop("texturesNum", None)
    for slot in range(TEXTURE_SLOTS):  # DGL2 has texture0="[name, blend type]"
        text = str(values.pop(f"texture{slot}", "")).strip("[] ")
        name, comma, blend_type = text.rpartition(",")
        slots[slot] = (name.strip(), _number(blend_type)) if comma else (text, 0)
    with suppress(TypeError, KeyError):  # DGL1 has a list of objects, unless the key means something else
        for slot, entry in enumerate(values.pop("textures", [])):
            slots[slot] = (str(entry["filename"]), _number(entry.get("blendType")))
    return {slot: (name, blend_type) for slot, (name, blend_type) in slots.items() if name}


def _material(name: str, values: Values, source: Source) -> Material:
    """What is understood is taken out of `values`, and the rest become properties."""

    def take_number(key: str) -> float:
        return _number(values.pop(key, ""))

    diffuse = _numbers(values.pop("diffuseColor", ""), default=(0.8, 0.8, 0.8, 1))
    opacity = float(diffuse[3])
    material = Material(name, as_color(to_linear(diffuse[:3])), opacity, blended=opacity < 1)
    specular = _numbers(values.pop("specularColor", ""), default=WHITE)
    material.specular_color = as_color(to_linear(specular[:3]))
    material.emission = as_color(to_linear(np.multiply(diffuse[:3], take_number("emission"))))
    material.unlit = bool(take_number("shadeless"))
    material.double_sided = bool(take_number("doubleSided"))
    material.additive = take_number("blendMode") == 1
    shininess = take_number("shininess")
    if shininess > 0:
        material.roughness = (2 / (shininess + 2)) ** 0.25
    for slot, (path, blend_type) in _take_texture_slots(values).items():
        role = _texture_role(slot, blend_type)
        material.textures[role] = Texture(source.image(path), uv_set=1 if role == Role.LIGHTMAP else 0)
    if Role.BASE_COLOR in material.textures:
        material.base_color = WHITE
    if Role.EMISSION in material.textures:
        material.emission = WHITE
    material.properties = values
    return material


def _texture_role(slot: int, blend_type: float) -> str:
    if slot == 0:
        return Role.BASE_COLOR
    if slot == 1:
        return Role.LIGHTMAP if blend_type == 1 else Role.NORMAL
    if slot == 2:
        return Role.EMISSION
    return f"dgl3.texture{slot}"
