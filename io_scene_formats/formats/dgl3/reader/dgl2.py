"""Reads a DGL2 or DGL1 file into a scene."""

import re
from contextlib import suppress

import numpy as np

from ....geometry import axes, transforms
from ....geometry.colors import to_linear
from ....geometry.mesh import meshes
from ....model.material import Material, Role, Texture
from ....model.mesh import Mesh
from ....model.scene import Light, LightKind, Node, Scene
from ....model.types import WHITE, Values, as_color
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from ..codec.dgl2 import POINT_LIGHT, Dgl2Document, EntityChunk, MaterialChunk, MeshChunk, decode
from ..engine.materials import custom_role
from ..options import Dgl3ReadOptions

TEXTURE_SLOTS = 8
# Vertices are stored in Blender's axes, and each entity's rotation includes this rotation.
TO_Y_UP = axes.rotation_to_blender("Y", "-Z").T


def read(source: Source, options: Dgl3ReadOptions) -> Scene:
    document = decode(source)
    materials_by_id: dict[int, Material] = {}
    for chunk in document.materials:
        materials_by_id.setdefault(chunk.id, _material(chunk, source))
    flip_v = _has_v_at_top(document) if options.uv_origin == "AUTO" else options.uv_origin == "TOP"
    meshes_with_materials = {
        mesh_id: _mesh(chunk, materials_by_id, flip_v=flip_v) for mesh_id, chunk in document.meshes.items()
    }
    scene = Scene(format=document.format)
    for entity in document.entities:
        if entity.mesh_id >= 0 and entity.mesh_id not in meshes_with_materials:
            raise source.error(f"there is no mesh with id {entity.mesh_id}", f"byte {entity.offset}")
        mesh, materials = meshes_with_materials.get(entity.mesh_id, (None, []))
        scene.add(_node(entity, mesh, materials))
    if not document.entities:  # then every mesh gets a node
        for mesh, materials in meshes_with_materials.values():
            scene.add(Node(mesh.name, mesh=mesh, materials=materials))
    return scene


def _has_v_at_top(document: Dgl2Document) -> bool:
    """Guess the V origin, which moved to the top in 2015 with no mark in the file.

    Soon after that, the properties lost their braces and entities got the property `bbox`.
    """
    if document.format != "DGL2":
        return False
    return not document.has_braces or any("bbox" in entity.properties for entity in document.entities)


def _numbers(value: object, *, default: tuple[float, ...]) -> tuple[float, ...]:
    """The numbers in a DGL2 or DGL1 property, with any that are missing at the end taken from `default`."""
    numbers = [float(number) for number in re.findall(NUMBER, str(value))]
    return (*numbers, *default[len(numbers) :])


def _number(value: object, *, default: float = 0) -> float:
    return _numbers(value, default=(default,))[0]


def _mesh(chunk: MeshChunk, materials: dict[int, Material], *, flip_v: bool) -> tuple[Mesh, list[Material | None]]:
    """The mesh, and the material of each of its slots."""
    triangles = chunk.triangles
    material_ids, slots = np.unique(triangles["material"], return_inverse=True)
    corners = np.arange(3 * len(triangles), dtype=np.int32).reshape(-1, 3)
    mesh = Mesh(chunk.name, triangles["positions"].reshape(-1, 3), meshes.parts_by_slot(corners, slots))
    mesh.normals = triangles["normals"].reshape(-1, 3)
    main_uvs = triangles["uvs"][:, 0].reshape(-1, 2)
    lightmap_uvs = triangles["uvs"][:, 1].reshape(-1, 2)
    mesh.uvs = [main_uvs] if np.array_equal(main_uvs, lightmap_uvs) else [main_uvs, lightmap_uvs]
    if flip_v:
        mesh.uvs = [meshes.flipped_v(uvs) for uvs in mesh.uvs]
    mesh = meshes.transformed(meshes.deduplicated(mesh), TO_Y_UP)
    return mesh, [materials.get(material_id) for material_id in material_ids.tolist()]


def _node(entity: EntityChunk, mesh: Mesh | None, materials: list[Material | None]) -> Node:
    matrix = transforms.compose(entity.position, transforms.unit_quaternions(entity.rotation), entity.scale)
    values = dict(entity.properties)
    visible = _number(values.pop("visible", ""), default=1) != 0
    node = Node(entity.name, visible=visible, properties=values)
    if entity.kind == POINT_LIGHT and mesh is None:
        color = _numbers(values.pop("color", ""), default=WHITE)
        node.matrix = matrix
        node.light = Light(LightKind.POINT, as_color(to_linear(color[:3])))
    else:
        node.matrix = matrix @ TO_Y_UP.T
        node.mesh = mesh
        node.materials = materials
        if entity.kind:
            values["dgl2_kind"] = entity.kind
    return node


def _pop_texture_slots(values: Values) -> dict[int, tuple[str, float]]:
    """Remove the texture keys from `values`, and return the file name and blend type of each slot in use."""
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


def _material(chunk: MaterialChunk, source: Source) -> Material:
    """The keys that have no field in `Material` become its properties."""
    values = dict(chunk.properties)

    def pop_number(key: str) -> float:
        return _number(values.pop(key, ""))

    diffuse = _numbers(values.pop("diffuseColor", ""), default=(0.8, 0.8, 0.8, 1))
    opacity = float(diffuse[3])
    material = Material(chunk.name, as_color(to_linear(diffuse[:3])), opacity, blended=opacity < 1)
    specular = _numbers(values.pop("specularColor", ""), default=WHITE)
    material.specular_color = as_color(to_linear(specular[:3]))
    material.emission = as_color(to_linear(np.multiply(diffuse[:3], pop_number("emission"))))
    material.unlit = bool(pop_number("shadeless"))
    material.double_sided = bool(pop_number("doubleSided"))
    material.additive = pop_number("blendMode") == 1
    shininess = pop_number("shininess")
    if shininess > 0:
        material.roughness = (2 / (shininess + 2)) ** 0.25
    for slot, (path, blend_type) in _pop_texture_slots(values).items():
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
    return custom_role(f"texture{slot}")
