"""Writes a prepared scene as a Tanki Online file."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.arrays import unique_rows
from ....geometry.colors import to_srgb
from ....geometry.mesh import meshes
from ....geometry.mesh.split import split_mesh
from ....model.mesh import Mesh
from ....model.messages import Report, SetOption
from ....model.scene import Scene
from ....model.types import Array
from ...files.output import Output
from .. import extras
from ..codec import tanki
from ..codec.tanki import Submesh, TankiFile, TankiMesh, TankiObject, Transform
from ..engine.tanki import collision_boxes
from ..options import A3dWriteOptions
from .tanki_materials import MaterialTable


def write_tanki(scene: Scene, output: Output, options: A3dWriteOptions) -> bytes:
    file = TankiFile(options.version_digit())
    ordered_scene = hierarchy.subscene(scene, extras.node_order(scene))
    assert ordered_scene  # it has all the nodes
    materials = MaterialTable(ordered_scene, output, options)
    file.materials = materials.records
    file.transforms = _transforms(ordered_scene)
    _warn_of_node_losses(ordered_scene, file.version, output.report)
    _add_objects(file, ordered_scene, materials)
    for packed in extras.unused_meshes(scene):
        mesh = extras.unpack_mesh(packed, scale=options.scale)
        file.meshes.append(_mesh(mesh, mesh.name, [tanki.NO_MATERIAL] * len(mesh.parts)))
    return tanki.encode(file)


def _transforms(scene: Scene) -> list[Transform]:
    positions, rotations, scales = transforms.decompose(hierarchy.local_matrices(scene))
    rows = zip(scene.nodes, positions.tolist(), rotations.tolist(), scales.tolist(), strict=True)
    return [
        Transform(node.name, tuple(position), tuple(rotation), tuple(scale), node.parent)
        for node, position, rotation, scale in rows
    ]


def _warn_of_node_losses(scene: Scene, version: int, report: Report) -> None:
    boxes = collision_boxes(scene, version)
    for index, node in enumerate(scene.nodes):
        if node.mesh and not node.visible and index not in boxes:
            remedy = "Delete them" if boxes else SetOption("use_visible", value=True)  # which would drop the boxes too
            report.warn("Hidden objects will show, as Tanki hides only collision boxes", node, remedy=remedy)
        if node.visible and index in boxes:
            report.warn("Will not be drawn, as Tanki takes the name for a collision box", node, remedy="Rename it")
        if "undrawn_mesh" in extras.node_extras(node) and node.empty:
            report.note("Tanki A3D has no meshes without surfaces, so they became empties", node)
        if extras.kind_of(node):
            report.warn("Tanki A3D has no sprites, decals or LODs, so they became plain objects", node)
        if version == 2 and node.mesh is None and not node.name.startswith("transform_"):
            report.note(
                "Empties lost their names, as Tanki A3D 2 has none for them",
                node,
                remedy=SetOption("version", "TANKI3"),
            )


def _add_objects(file: TankiFile, scene: Scene, materials: MaterialTable) -> None:
    """Add meshes and objects. A split mesh's further sections are children of the first, named `name#2` and so on."""
    user_counts = Counter(node.mesh for node in scene.nodes)
    sections_of_mesh = {mesh: _sections(mesh) for mesh in scene.meshes()}
    mesh_ids: dict[Hashable, int] = {}
    for index, node in enumerate(scene.nodes):
        if node.mesh is None:
            continue
        for number, section in enumerate(sections_of_mesh[node.mesh], start=1):
            name = node.name if number == 1 else f"{node.name}#{number}"
            material_ids = [materials.id_of(node, part.slot) for part in section.parts]
            key = section if file.version == 3 else (section, *material_ids)  # version 2's meshes hold the materials
            if key not in mesh_ids:
                mesh_ids[key] = len(file.meshes)
                # The community's importer names an object after its mesh, unless that has no name.
                file.meshes.append(_mesh(section, name if user_counts[node.mesh] == 1 else "", material_ids))
            if number == 1:
                transform_id = index
            else:
                transform_id = len(file.transforms)
                file.transforms.append(Transform(name, parent=index))
            file.objects.append(TankiObject(name, mesh_ids[key], transform_id, material_ids))


def _sections(mesh: Mesh) -> list[Mesh]:
    complete = meshes.with_uvs(meshes.with_normals(mesh))
    return split_mesh(complete, max_vertices=tanki.MAX_VERTICES)


def _mesh(mesh: Mesh, name: str, material_ids: list[int]) -> TankiMesh:
    low, high = meshes.bounds(mesh.positions) if len(mesh.positions) else np.zeros((2, 3))
    radius = transforms.lengths(mesh.positions).max(initial=0)
    submeshes = [Submesh(part.indices, material=key) for part, key in zip(mesh.parts, material_ids, strict=True)]
    return TankiMesh(
        name=name,
        bounds=(*low, *high, radius),
        vertex_count=len(mesh.positions),
        streams=_streams(mesh),
        submeshes=submeshes,
    )


def _streams(mesh: Mesh) -> dict[int, Array]:
    streams = {tanki.POSITION: mesh.positions}
    if mesh.uvs:
        streams[tanki.UV] = meshes.flipped_v(mesh.uvs[0])
    if mesh.normals is not None:
        streams[tanki.NORMAL] = mesh.normals
    if len(mesh.uvs) > 1:
        streams[tanki.SECOND_UV] = meshes.flipped_v(mesh.uvs[1])
    if mesh.colors is not None:
        streams[tanki.COLOR] = to_srgb(mesh.colors)
    if extras.mesh_extras(mesh).get("second_normals"):
        streams[tanki.SECOND_NORMAL] = _welded_normals(mesh)
    return streams


def _welded_normals(mesh: Mesh) -> Array:
    """Normals that are smooth across all vertices with the same position."""
    first_vertices, group_of_vertex = unique_rows([mesh.positions])
    group_normals = meshes.smooth_normals(mesh.positions[first_vertices], group_of_vertex[mesh.triangles])
    return group_normals[group_of_vertex]
