"""Will the DGL engine load and draw this file?"""

from functools import cache
from pathlib import Path

import numpy as np

from ....geometry.mesh import meshes
from ....geometry.steps.repair import usable
from ....model.material import Image
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.types import Values
from ...checks import find_exactly, not_unit
from ...parsing.source import Source
from ..codec import records
from ..codec.decode import decode
from ..codec.records import Document, EntityRecord, GeometryRecord, MeshRecord
from ..engine import materials as mat_keys
from ..engine import transparency
from ..options import Dgl3ReadOptions
from ..prepare import mirrored_normal_maps
from ..reader import dgl2
from ..reader import materials as mat_reader
from .materials import check_material

MaterialValues = dict[str | None, Values]  # by file name, of those that the engine finds


def check(source: Source, options: Dgl3ReadOptions, problems: Report) -> None:
    if source.data.startswith(dgl2.SIGNATURE):
        problems.fail("The last DGL engine does not read DGL2 or DGL1; convert the file to DGL3")
        return
    document = decode(source)
    folders = [source.folder, *source.subfolders()]
    _check_meshes(document, problems)
    materials = _check_materials(source, document, folders, problems)
    _check_entities(document, materials, problems)
    _check_drawing_order(source, document, materials, folders, problems)
    _check_lights(document, problems)


def _check_meshes(document: Document, problems: Report) -> None:
    for position, mesh in enumerate(document.meshes):
        if mesh.id != position:
            problems.warn("The engine takes mesh ids for positions; number the meshes 0, 1, 2", mesh.name)
        if isinstance(mesh.content, str):
            problems.warn("The engine does not load external meshes; inline them", mesh.name)
            continue
        if mesh.content.skeleton:
            problems.fail("The engine cannot read past a skeleton; switch export_skins (Skins) off", mesh.name)
        if mesh.content.morphs:
            problems.fail(
                "The engine cannot read past morph clips; switch export_animations (Animations) off", mesh.name
            )
        if not len(mesh.content.positions):
            problems.fail("The engine loses step at a mesh without vertices; write an empty instead", mesh.name)
        vertex_arrays = (mesh.content.positions, mesh.content.normals, *mesh.content.uvs)
        if not all(usable(array) for array in vertex_arrays):
            problems.warn("Vertices hold NaN or infinite values; repair the mesh", mesh.name)


def _check_materials(source: Source, document: Document, folders: list[Path], problems: Report) -> MaterialValues:
    on_meshes = {entity.material for entity in document.entities if entity.mesh != records.NO_MESH}
    materials: MaterialValues = {}
    for name in dict.fromkeys(entity.material for entity in document.entities):
        if name is None or name == mat_keys.NO_MATERIAL:
            continue
        path = find_exactly(source, name, folders)
        if path:
            materials[name] = check_material(source.other(path), name, folders, source, problems)
        elif name in on_meshes:
            problems.warn("A material file is missing; put it beside the model, with that letter case", name)
    for name in mat_keys.images_of_two_kinds(materials.values()):
        problems.fail(
            "The engine crashes on an image that is a colour, normal or emission map and also a roughness, metallic or "
            "specularity map; use a copy under a second name",
            name,
        )
    return materials


def _check_entities(document: Document, materials: MaterialValues, problems: Report) -> None:
    order = records.detect_order(document)
    if order != "ENGINE" and document.entities:
        problems.warn("Entities are in the specification's order; write them in the engine's")
    rotations, scales = records.rotations_and_scales(document, order)
    faces = _FaceChecker(problems)
    earlier_names = set()
    for entity, rotation, scale in zip(document.entities, rotations, scales, strict=True):
        problems.warn("A rotation is not a unit quaternion; normalise it", entity.name, count=not_unit(rotation))
        if not usable(np.array([*entity.position, *scale])):
            problems.warn("A position or scale is NaN or infinite; repair it", entity.name)
        if entity.external is not None:
            problems.warn("The engine does not load external scenes; inline them", entity.name)
        if entity.name in earlier_names:
            problems.warn("An entity's name is not unique; rename it", entity.name)
        earlier_names.add(entity.name)
        if entity.mesh == records.NO_MESH:
            continue
        if entity.material is None:
            problems.warn(f"An entity has no material property; give it one, or {mat_keys.NO_MATERIAL}", entity.name)
        if 0 <= entity.mesh < len(document.meshes):
            values = materials.get(entity.material, {})
            faces.check(entity, document.meshes[entity.mesh], values, is_mirror=bool(np.prod(scale) < 0))
        else:
            problems.fail("An entity's mesh id is outside the list of meshes; number the meshes 0, 1, 2", entity.name)


class _FaceChecker:
    """Which side of an entity's triangles the engine shows, and from which side it lights their normal map."""

    def __init__(self, problems: Report) -> None:
        self.problems = problems
        self.is_rewound = cache(_is_rewound)
        self.uv_signs = cache(_uv_signs)

    def check(self, entity: EntityRecord, mesh: MeshRecord, values: Values, *, is_mirror: bool) -> None:
        shows_backs = is_mirror and not self.is_rewound(mesh)
        if shows_backs and not values.get("doubleSided"):
            self.problems.warn("A mirrored entity will show inside out; bake the mirror into its mesh", entity.name)
        if not values.get("normalTexture"):
            return
        green_is_reversed = bool(values.get(mat_keys.UNMIRRORED_NORMALS))
        wrong_sign = -1 if shows_backs == green_is_reversed else 1
        if wrong_sign in self.uv_signs(mesh):
            self.problems.warn(
                "A normal map is lit from the wrong side on mirrored faces; give those a map with its green reversed",
                entity.name,
            )


def _geometry(mesh: MeshRecord) -> GeometryRecord | None:
    return None if isinstance(mesh.content, str) else mesh.content


def _is_rewound(mesh: MeshRecord) -> bool:
    """Whether its triangles have been reversed to make up for a mirror."""
    geometry = _geometry(mesh)
    if geometry is None:
        return False
    return meshes.normals_oppose_winding(Mesh("", geometry.positions, [Part(geometry.triangles)], geometry.normals))


def _uv_signs(mesh: MeshRecord) -> set[int]:
    geometry = _geometry(mesh)
    if geometry is None:
        return set()
    signs = mirrored_normal_maps.handedness(meshes.flipped_v(geometry.uvs[0]), geometry.triangles)
    return set(np.unique(signs).tolist())


def _check_drawing_order(
    source: Source, document: Document, materials: MaterialValues, folders: list[Path], problems: Report
) -> None:
    def find_image(reference: str) -> Image:
        return Image(reference, find_exactly(source, reference, folders))

    @cache
    def is_see_through(name: str | None) -> bool:
        material = mat_reader.to_material("", materials.get(name, {}), find_image, Report())
        return transparency.is_see_through(material)

    entities = [entity for entity in document.entities if entity.mesh != records.NO_MESH]
    for position in transparency.drawn_too_early([is_see_through(entity.material) for entity in entities]):
        problems.warn(
            "A see-through entity erases the solid ones that follow it in the file; put it after them",
            entities[position].name,
        )


def _check_lights(document: Document, problems: Report) -> None:
    problems.warn("A light is declared but not stored; correct the light count", count=document.missing_lights)
    for light in document.lights:
        if light.kind == records.DIRECTIONAL_LIGHT:
            problems.warn("The engine draws a directional light as a point light; use point lights", light.name)
        if not usable(np.array([*light.position, *light.color])):
            problems.warn("A light's position or colour is NaN or infinite; repair it", light.name)
