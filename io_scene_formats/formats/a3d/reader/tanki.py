"""Reads a Tanki Online file into a scene."""

import numpy as np

from ....geometry import transforms
from ....geometry.colors import to_linear
from ....geometry.mesh import meshes
from ....model.material import Material, Role, Texture
from ....model.mesh import Mesh, Part
from ....model.scene import Node, Scene
from ....model.types import WHITE, Array, as_color
from ...parsing.source import Source
from .. import extras
from ..codec import tanki
from ..codec.tanki import NO_MATERIAL, TankiFile, TankiMaterial, TankiMesh, TankiObject, Transform
from ..engine.tanki import COLLISION_BOX_NAME, GAME_TEXTURES, collision_boxes, game_texture


def read_tanki(source: Source) -> Scene:
    file = tanki.decode(source)
    scene = Scene(format="Tanki A3D", version=str(file.version))
    materials = _MaterialReader(file, source)
    file_meshes = [_mesh(record) for record in file.meshes]
    for index, transform in enumerate(file.transforms):
        scene.add(Node(transform.name or f"transform_{index}", transform.parent, _matrix(transform)))
    for tanki_object in file.objects:
        node = _node_without_mesh(scene, tanki_object.transform)
        node.name = tanki_object.name or node.name
        node.mesh = file_meshes[tanki_object.mesh]
        node.mesh.name = node.mesh.name or node.name
        node.materials = [materials.get(key, node.name) for key in _material_ids(tanki_object, file)]
        for material in node.materials:
            if material and node.mesh.colors is not None:
                material.vertex_colors = True
    for index in collision_boxes(scene, file.version):
        scene.nodes[index].visible = False
    scene.spare_materials = materials.unused()
    used_meshes = {tanki_object.mesh for tanki_object in file.objects}
    unused_meshes = [mesh for index, mesh in enumerate(file_meshes) if index not in used_meshes]
    if unused_meshes:
        packed_meshes = [extras.pack_mesh(mesh, scale=source.options.scale) for mesh in unused_meshes]
        extras.update_scene(scene, unused_meshes=packed_meshes)
    return scene


def _matrix(transform: Transform) -> Array:
    rotation = transforms.unit_quaternions(np.array(transform.rotation))
    scale = transform.scale if any(transform.scale) else (1, 1, 1)
    return transforms.compose(np.array(transform.position), rotation, scale)


def _node_without_mesh(scene: Scene, index: int) -> Node:
    """A transform's node, or a new child of it if that node already has an earlier object's mesh."""
    node = scene.nodes[index]
    if node.mesh is None:
        return node
    child = Node(node.name, parent=index)
    scene.add(child)
    return child


def _material_ids(tanki_object: TankiObject, file: TankiFile) -> list[int]:
    """The material index of each submesh. Version 3 keeps them in the object, and version 2 in the mesh."""
    submeshes = file.meshes[tanki_object.mesh].submeshes
    if file.version == 3:
        padded_ids = tanki_object.materials + [NO_MATERIAL] * len(submeshes)
        return padded_ids[: len(submeshes)]
    return [submesh.material for submesh in submeshes]


class _MaterialReader:
    """The game picks an image by the object, so there is a material for each pair of a record and an image."""

    def __init__(self, file: TankiFile, source: Source) -> None:
        self.records = file.materials
        self.source = source
        self.game_textures = {name for name in GAME_TEXTURES if source.find(name)}
        # Real tanks name an artist's source file, or no file, so the name counts only if the file exists.
        self.has_diffuse = [bool(record.diffuse and source.find(record.diffuse)) for record in self.records]
        self.materials: dict[tuple[int, str], Material] = {}

    def get(self, material_id: int, object_name: str) -> Material | None:
        object_texture = game_texture(object_name, self.game_textures)
        is_collision_box = COLLISION_BOX_NAME.fullmatch(object_name)
        if 0 <= material_id < len(self.records):
            texture_name = self.texture_name(material_id, object_texture, is_drawn=not is_collision_box)
        elif object_texture:
            material_id = NO_MATERIAL
            texture_name = object_texture
        else:
            return None
        key = (material_id, texture_name)
        if key not in self.materials:
            self.materials[key] = self.material(material_id, texture_name)
        return self.materials[key]

    def texture_name(self, material_id: int, object_texture: str, *, is_drawn: bool) -> str:
        record = self.records[material_id]
        if self.has_diffuse[material_id]:
            return record.diffuse
        if not is_drawn:  # it needs no image, and so no warning that its image is missing
            return ""
        # If the folder lacks the image for the object's name, an image that matches the material's name is used.
        matching = [name for name in sorted(self.game_textures) if name.partition(".")[0] in record.name.lower()]
        return object_texture or next(iter(matching), record.diffuse)

    def unused(self) -> list[Material]:
        used_ids = {material_id for material_id, _ in self.materials}
        unused_ids = [material_id for material_id in range(len(self.records)) if material_id not in used_ids]
        return [
            self.material(material_id, self.texture_name(material_id, "", is_drawn=False)) for material_id in unused_ids
        ]

    def material(self, material_id: int, texture_name: str) -> Material:
        """The extras keep the record's values that the material does not show."""
        if material_id == NO_MATERIAL:
            record = TankiMaterial(texture_name.partition(".")[0], WHITE, diffuse="")
        else:
            record = self.records[material_id]
        material = Material(record.name, as_color(to_linear(record.color)))
        stored = extras.MaterialExtras(tanki_id=material_id, tanki_name=record.name)
        if texture_name != record.diffuse:
            stored["diffuse"] = record.diffuse
        if texture_name:
            material.textures[Role.BASE_COLOR] = Texture(self.source.image(texture_name))
            material.base_color = WHITE
            stored["color"] = np.nan_to_num(record.color).tolist()
        material.extras = extras.as_extras(stored)
        return material


def _mesh(record: TankiMesh) -> Mesh:
    streams = record.streams
    if tanki.POSITION not in streams:
        return Mesh(record.name, np.empty((0, 3), np.float32))
    parts = [Part(submesh.triangles.astype(np.int32), slot) for slot, submesh in enumerate(record.submeshes)]
    mesh = Mesh(record.name, streams[tanki.POSITION], parts, normals=streams.get(tanki.NORMAL))
    mesh.uvs = [meshes.flipped_v(streams[kind]) for kind in (tanki.UV, tanki.SECOND_UV) if kind in streams]
    mesh.smooth = any(submesh.smoothing is not None and submesh.smoothing.any() for submesh in record.submeshes)
    if tanki.COLOR in streams:
        mesh.colors = to_linear(streams[tanki.COLOR]).astype(np.float32)
    if tanki.SECOND_NORMAL in streams:
        mesh.extras = extras.as_extras(extras.MeshExtras(second_normals=True))
    return mesh
