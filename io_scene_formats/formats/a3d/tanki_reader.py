"""From Tanki Online's records to the scene model."""

import numpy as np

from ...geometry import adapt, meshes, transforms
from ...geometry.colors import to_linear
from ...model.material import Material, Role, Texture
from ...model.mesh import Mesh, Part
from ...model.scene import Node, Scene
from ...model.types import WHITE, as_color
from ..source import Source
from . import tanki_records as records
from .tanki_records import TankiMaterial, TankiMesh


def read(source: Source) -> Scene:
    file = records.decode(source)
    scene = Scene(format="Tanki A3D", version=str(file.version))
    materials = [_material(record, source) for record in file.materials]
    built = [_mesh(record) for record in file.meshes]
    for index, transform in enumerate(file.transforms):
        position, rotation, scale = np.split(np.array(transform.values), [3, 7])
        matrix = transforms.compose(
            position, transforms.unit_quaternions(rotation), scale if scale.any() else (1, 1, 1)
        )
        scene.add(Node(transform.name or f"transform_{index}", transform.parent, matrix))
    for entry in file.objects:
        node = scene.nodes[entry.transform]
        if node.mesh:
            node = scene.nodes[scene.add(Node(node.name, entry.transform))]
        node.name, node.mesh = entry.name or node.name, built[entry.mesh]
        node.mesh.name = node.mesh.name or node.name
        submeshes = file.meshes[entry.mesh].submeshes
        wanted = entry.materials[: len(submeshes)] if file.version == 3 else [part.material for part in submeshes]
        node.materials = [materials[key] if 0 <= key < len(materials) else None for key in wanted]
        for material in filter(None, node.materials):
            material.vertex_colors |= node.mesh.colors is not None
    adapt.restore_mirrored(scene)
    return scene


def _material(record: TankiMaterial, source: Source) -> Material:
    """The name in the file is often empty or an artist's own; the game's textures have fixed names beside the model."""
    material = Material(record.name, as_color(to_linear(record.color)))
    usual = next((f"{part}.webp" for part in ("tracks", "wheels") if part in record.name.lower()), "lightmap.webp")
    own_found = record.diffuse and source.find(record.diffuse)
    reference = usual if not own_found and source.find(usual) else record.diffuse
    if reference:
        material.textures[Role.BASE_COLOR], material.base_color = Texture(source.image(reference)), WHITE
        material.extras["a3d"] = {"color": np.nan_to_num(record.color).tolist()}
    return material


def _mesh(record: TankiMesh) -> Mesh:
    streams = record.streams
    parts = [Part(submesh.triangles.astype(np.int32), slot) for slot, submesh in enumerate(record.submeshes)]
    if records.POSITION not in streams:
        return Mesh(record.name, np.empty((0, 3), np.float32))
    mesh = Mesh(record.name, streams[records.POSITION], parts, streams.get(records.NORMAL))
    mesh.uvs = [meshes.flipped_v(streams[kind]) for kind in (records.UV, records.SECOND_UV) if kind in streams]
    mesh.smooth = any(part.smoothing is not None and part.smoothing.any() for part in record.submeshes)
    if records.COLOR in streams:
        mesh.colors = to_linear(streams[records.COLOR]).astype(np.float32)
    if records.SECOND_NORMAL in streams:
        mesh.extras["a3d"] = {"second_normals": True}
    return mesh
