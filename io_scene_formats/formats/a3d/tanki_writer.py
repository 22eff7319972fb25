"""From the scene model to Tanki Online's records."""

import numpy as np

from ...geometry import adapt, hierarchy, meshes, transforms
from ...geometry.colors import to_srgb
from ...geometry.rows import unique_rows
from ...geometry.split import split_mesh
from ...model.material import Material, Role
from ...model.mesh import Mesh
from ...model.scene import Scene
from ..images.writer import Demands, ImageWriter
from ..losses import warn_of_material_losses
from ..output import Chunks, Output
from . import tanki_records as records
from .options import A3dWriteOptions
from .schema import MOST_VERTICES
from .special import marks
from .tanki_records import Submesh, TankiFile, TankiMaterial, TankiMesh, TankiObject, Transform

DEMANDS = Demands(("png", "jpeg", "webp"))
AT_REST = (0, 0, 0, 0, 0, 0, 1, 1, 1, 1)


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Chunks:
    adapt.remove_shear(scene)
    adapt.rewind_mirrored(scene)
    file, images = TankiFile(int(options.version[-1])), ImageWriter(output, DEMANDS, options.textures)
    materials = scene.materials()
    warn_of_material_losses(
        materials, "Tanki A3D", [Role.BASE_COLOR], ["metallic", "emission", "opacity"], output.report
    )
    file.materials = [_material(material, images) for material in materials]
    ids = {material: number for number, material in enumerate([None, *materials], -1)}
    values = np.hstack(transforms.decompose(hierarchy.local_matrices(scene)))
    file.transforms = [
        Transform(node.name, tuple(row), node.parent) for node, row in zip(scene.nodes, values, strict=True)
    ]
    pieces = {mesh: split_mesh(meshes.with_uvs(meshes.with_normals(mesh)), MOST_VERTICES) for mesh in scene.meshes()}
    written: dict[object, int] = {}
    for index, node in enumerate(scene.nodes):
        if "kind" in marks(node):
            output.report.warn("Tanki A3D has no sprites, decals or LODs, so they became plain objects", node.name)
        if file.version == 2 and node.mesh is None and not node.name.startswith("transform_"):
            output.report.warn("Tanki's version 2 has no names for empties, so they were left out", node.name)
        for number, piece in enumerate(pieces[node.mesh] if node.mesh else ()):
            used = [ids[node.material(part.slot)] for part in piece.parts]
            key = piece if file.version == 3 else (piece, *used)  # version 2 keeps the materials in the mesh
            if key not in written:
                written[key] = len(file.meshes)
                file.meshes.append(_mesh(piece, used))
            name, place = (f"{node.name}#{number + 1}", len(file.transforms)) if number else (node.name, index)
            if number:
                file.transforms.append(Transform(name, AT_REST, index))
            file.objects.append(TankiObject(name, written[key], place, used))
    return [records.encode(file)]


def _material(material: Material, images: ImageWriter) -> TankiMaterial:
    color, diffuse = to_srgb(material.base_color), images.base_color(material)
    return TankiMaterial(
        material.name, tuple(material.extras.get("a3d", {}).get("color", color) if diffuse else color), diffuse or ""
    )


def _mesh(mesh: Mesh, materials: list[int]) -> TankiMesh:
    assert mesh.normals is not None
    uvs = [meshes.flipped_v(values) for values in mesh.uvs]
    streams = {records.POSITION: mesh.positions, records.UV: uvs[0], records.NORMAL: mesh.normals}
    if len(uvs) > 1:
        streams[records.SECOND_UV] = uvs[1]
    if mesh.colors is not None:
        streams[records.COLOR] = to_srgb(mesh.colors)
    if mesh.extras.get("a3d", {}).get("second_normals"):
        first, group = unique_rows([mesh.positions])
        streams[records.SECOND_NORMAL] = meshes.smooth_normals(mesh.positions[first], group[mesh.triangles])[group]
    extent = (*meshes.bounds(mesh.positions).ravel(), transforms.lengths(mesh.positions).max())
    submeshes = [Submesh(part.indices, material=key) for part, key in zip(mesh.parts, materials, strict=True)]
    return TankiMesh(mesh.name, extent, len(mesh.positions), streams, submeshes)
