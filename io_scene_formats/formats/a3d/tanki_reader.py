"""From Tanki Online's records to the scene model."""

import numpy as np

from ...geometry import adapt, meshes, transforms
from ...geometry.colors import to_linear
from ...model.material import Material, Role, Texture
from ...model.mesh import Mesh, Part
from ...model.scene import Node, Scene
from ...model.types import WHITE, Array, as_color
from ..source import Source
from . import tanki_records as records
from .tanki_records import TankiFile, TankiMaterial, TankiMesh, TankiObject, Transform


def read(source: Source) -> Scene:
    file = records.decode(source)
    scene = Scene(format="Tanki A3D", version=str(file.version))
    materials = [_material(record, source) for record in file.materials]
    file_meshes = [_mesh(record) for record in file.meshes]
    for index, transform in enumerate(file.transforms):
        scene.add(Node(transform.name or f"transform_{index}", transform.parent, _matrix(transform)))
    for tanki_object in file.objects:
        node = _node_without_mesh(scene, tanki_object.transform)
        node.name = tanki_object.name or node.name
        node.mesh = file_meshes[tanki_object.mesh]
        node.mesh.name = node.mesh.name or node.name
        material_ids = _material_ids(tanki_object, file)
        node.materials = [materials[key] if 0 <= key < len(materials) else None for key in material_ids]
        for material in node.materials:
            if material and node.mesh.colors is not None:
                material.vertex_colors = True
    adapt.restore_mirrored(scene)
    return scene


def _matrix(transform: Transform) -> Array:
    rotation = transforms.unit_quaternions(np.array(transform.rotation))
    scale = transform.scale if any(transform.scale) else (1, 1, 1)
    return transforms.compose(np.array(transform.position), rotation, scale)


def _node_without_mesh(scene: Scene, index: int) -> Node:
    """A transform's node, or a new child of it if an earlier object has taken that."""
    node = scene.nodes[index]
    if node.mesh is None:
        return node
    child = Node(node.name, parent=index)
    scene.add(child)
    return child


def _material_ids(tanki_object: TankiObject, file: TankiFile) -> list[int]:
    """One for each submesh. Version 3 keeps them in the object, and version 2 in the mesh."""
    submeshes = file.meshes[tanki_object.mesh].submeshes
    if file.version == 3:
        return tanki_object.materials[: len(submeshes)]
    return [submesh.material for submesh in submeshes]


def _material(record: TankiMaterial, source: Source) -> Material:
    material = Material(record.name, as_color(to_linear(record.color)))
    texture_name = _texture_name(record, source)
    if texture_name:
        material.textures[Role.BASE_COLOR] = Texture(source.image(texture_name))
        material.base_color = WHITE
        material.extras["a3d"] = {"color": np.nan_to_num(record.color).tolist()}
    return material


def _texture_name(record: TankiMaterial, source: Source) -> str:
    """The name in the file is often empty or an artist's own; the game's textures have fixed names beside the model."""
    if record.diffuse and source.find(record.diffuse):
        return record.diffuse
    if "tracks" in record.name.lower():
        game_texture = "tracks.webp"
    elif "wheels" in record.name.lower():
        game_texture = "wheels.webp"
    else:
        game_texture = "lightmap.webp"
    return game_texture if source.find(game_texture) else record.diffuse


def _mesh(record: TankiMesh) -> Mesh:
    streams = record.streams
    if records.POSITION not in streams:
        return Mesh(record.name, np.empty((0, 3), np.float32))
    parts = [Part(submesh.triangles.astype(np.int32), slot) for slot, submesh in enumerate(record.submeshes)]
    mesh = Mesh(record.name, streams[records.POSITION], parts, normals=streams.get(records.NORMAL))
    mesh.uvs = [meshes.flipped_v(streams[kind]) for kind in (records.UV, records.SECOND_UV) if kind in streams]
    mesh.smooth = any(submesh.smoothing is not None and submesh.smoothing.any() for submesh in record.submeshes)
    if records.COLOR in streams:
        mesh.colors = to_linear(streams[records.COLOR]).astype(np.float32)
    if records.SECOND_NORMAL in streams:
        mesh.extras["a3d"] = {"second_normals": True}
    return mesh
