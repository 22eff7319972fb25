"""From the scene model to Tanki Online's records."""

from collections.abc import Hashable

from ...geometry import adapt, hierarchy, meshes, transforms
from ...geometry.colors import to_srgb
from ...geometry.rows import unique_rows
from ...geometry.split import split_mesh
from ...model.material import Material, Role
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Scene
from ...model.types import Array
from ..images.writer import Demands, ImageWriter
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import tanki_records as records
from .options import A3dWriteOptions
from .schema import MOST_VERTICES
from .special import marks
from .tanki_records import Submesh, TankiFile, TankiMaterial, TankiMesh, TankiObject, Transform

DEMANDS = Demands(("png", "jpeg", "webp"))
LOST_VALUES = ("metallic", "emission", "opacity")


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Chunks:
    adapt.remove_shear(scene)
    adapt.rewind_mirrored(scene)
    file = TankiFile(options.version_digit())
    images = ImageWriter(output, DEMANDS, options.textures)
    materials = scene.materials()
    warn_of_material_losses(materials, "Tanki A3D", roles=[Role.BASE_COLOR], lacks=LOST_VALUES, report=output.report)
    file.materials = [_material(material, images) for material in materials]
    file.transforms = _transforms(scene)
    _warn_of_node_losses(scene, file.version, output.report)
    _add_objects(file, scene, materials)
    return [records.encode(file)]


def _material(material: Material, images: ImageWriter) -> TankiMaterial:
    color = to_srgb(material.base_color)
    diffuse = images.base_color(material)
    if diffuse:  # the reader put the colour of a textured material aside
        color = material.extras.get("a3d", {}).get("color", color)
    return TankiMaterial(material.name, tuple(color), diffuse or "")


def _transforms(scene: Scene) -> list[Transform]:
    positions, rotations, scales = transforms.decompose(hierarchy.local_matrices(scene))
    rows = zip(scene.nodes, positions.tolist(), rotations.tolist(), scales.tolist(), strict=True)
    return [
        Transform(node.name, tuple(position), tuple(rotation), tuple(scale), node.parent)
        for node, position, rotation, scale in rows
    ]


def _warn_of_node_losses(scene: Scene, version: int, report: Report) -> None:
    for node in scene.nodes:
        if "kind" in marks(node):
            report.warn("Tanki A3D has no sprites, decals or LODs, so they became plain objects", node.name)
        if version == 2 and node.mesh is None and not node.name.startswith("transform_"):
            report.warn("Tanki's version 2 has no names for empties, so they were left out", node.name)


def _add_objects(file: TankiFile, scene: Scene, materials: list[Material]) -> None:
    """Add meshes and objects. Further pieces of a mesh are named `name#2` and so on, and hang below the first."""
    id_of_material: dict[Material | None, int] = {material: place for place, material in enumerate(materials)}
    id_of_material[None] = records.NO_MATERIAL
    pieces_of_mesh = {mesh: _pieces(mesh) for mesh in scene.meshes()}
    mesh_ids: dict[Hashable, int] = {}
    for index, node in enumerate(scene.nodes):
        if node.mesh is None:
            continue
        for number, piece in enumerate(pieces_of_mesh[node.mesh], start=1):
            material_ids = [id_of_material[node.material(part.slot)] for part in piece.parts]
            key = piece if file.version == 3 else (piece, *material_ids)  # version 2 keeps the materials in the mesh
            if key not in mesh_ids:
                mesh_ids[key] = len(file.meshes)
                file.meshes.append(_mesh(piece, material_ids))
            if number == 1:
                name = node.name
                transform_id = index
            else:
                name = f"{node.name}#{number}"
                transform_id = len(file.transforms)
                file.transforms.append(Transform(name, parent=index))
            file.objects.append(TankiObject(name, mesh_ids[key], transform_id, material_ids))


def _pieces(mesh: Mesh) -> list[Mesh]:
    complete = meshes.with_uvs(meshes.with_normals(mesh))
    return split_mesh(complete, most_vertices=MOST_VERTICES)


def _mesh(mesh: Mesh, material_ids: list[int]) -> TankiMesh:
    low, high = meshes.bounds(mesh.positions)
    radius = transforms.lengths(mesh.positions).max()
    submeshes = [Submesh(part.indices, material=key) for part, key in zip(mesh.parts, material_ids, strict=True)]
    return TankiMesh(
        name=mesh.name,
        extent=(*low, *high, radius),
        vertex_count=len(mesh.positions),
        streams=_streams(mesh),
        submeshes=submeshes,
    )


def _streams(mesh: Mesh) -> dict[int, Array]:
    assert mesh.normals is not None
    streams = {
        records.POSITION: mesh.positions,
        records.UV: meshes.flipped_v(mesh.uvs[0]),
        records.NORMAL: mesh.normals,
    }
    if len(mesh.uvs) > 1:
        streams[records.SECOND_UV] = meshes.flipped_v(mesh.uvs[1])
    if mesh.colors is not None:
        streams[records.COLOR] = to_srgb(mesh.colors)
    if mesh.extras.get("a3d", {}).get("second_normals"):
        streams[records.SECOND_NORMAL] = _welded_normals(mesh)
    return streams


def _welded_normals(mesh: Mesh) -> Array:
    """Normals that are smooth across all vertices in the same place."""
    first_vertices, group_of_vertex = unique_rows([mesh.positions])
    group_normals = meshes.smooth_normals(mesh.positions[first_vertices], group_of_vertex[mesh.triangles])
    return group_normals[group_of_vertex]
