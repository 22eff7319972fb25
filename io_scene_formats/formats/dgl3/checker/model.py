"""Checks whether the DGL engine will load a file and draw it correctly."""

from functools import cache
from pathlib import Path

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....geometry.steps.repair import all_in_range
from ....model.material import Image
from ....model.mesh import Mesh, Part
from ....model.messages import Report, Subject
from ....model.types import Values
from ...checks import check_rotations, check_vertex_values, find_exactly
from ...parsing.source import Source
from ..codec import records
from ..codec.decode import decode
from ..codec.dgl2 import SIGNATURE
from ..codec.entity_order import detect_order, rotations_and_scales
from ..codec.records import Document, EntityRecord, MeshRecord
from ..engine.limits import HAS_EXTERNAL_FILES, HAS_MORPH_CLIPS, HAS_SHARED_IMAGE, HAS_SKELETONS
from ..engine.materials import NO_MATERIAL, UNMIRRORED_NORMAL_KEY, images_used_as_color_and_scalar
from ..engine.mirrors import uv_handedness
from ..engine.transparency import Nesting, drawn_too_early, is_transparent
from ..options import Dgl3ReadOptions
from ..reader.materials import to_material
from .lights import check_lights
from .materials import check_material, is_metal

INLINE_THEM = "Convert the model to one file"

MaterialValues = dict[str | None, Values]  # the values of each `.mat` file that the engine finds, by its name


def check(source: Source, options: Dgl3ReadOptions, problems: Report) -> None:
    if source.data.startswith(SIGNATURE):
        problems.fail("The last version of DGL does not read DGL2 or DGL1", remedy="Convert the file to DGL3")
        return
    document = decode(source)
    folders = [source.folder, *source.subfolders()]
    _check_meshes(document, problems)
    materials = _check_materials(source, document, folders, problems)
    _check_entities(document, materials, problems)
    _check_drawing_order(source, document, materials, folders, problems)
    _check_ambient_light(document, materials, problems)
    check_lights(source, document, options, problems)


def _check_meshes(document: Document, problems: Report) -> None:
    for position, mesh in enumerate(document.meshes):
        subject = Subject("MESH", mesh.name)
        if mesh.id != position:
            problems.warn("DGL takes mesh IDs for positions", subject, remedy="Number the meshes 0, 1, 2")
        if isinstance(mesh.content, str):
            problems.warn(HAS_EXTERNAL_FILES, mesh.content, remedy=INLINE_THEM)
            continue
        if mesh.content.skeleton:
            problems.fail(HAS_SKELETONS, subject, remedy="Export it without skins")
        if mesh.content.morphs:
            problems.fail(HAS_MORPH_CLIPS, subject, remedy="Export it without animations")
        if not len(mesh.content.positions):
            problems.fail(
                "DGL misreads all that follows a mesh without vertices", subject, remedy="Write an empty instead"
            )
        if len(mesh.content.uvs) > 1:
            problems.note("DGL draws nothing with lightmap UVs", subject)
        check_vertex_values((mesh.content.positions, mesh.content.normals, *mesh.content.uvs), subject, problems)


def _check_materials(source: Source, document: Document, folders: list[Path], problems: Report) -> MaterialValues:
    drawn_names = {entity.material for entity in document.entities if entity.mesh_id != records.NO_MESH}
    materials: MaterialValues = {}
    for name in dict.fromkeys(entity.material for entity in document.entities):
        if name is None or name == NO_MATERIAL:
            continue
        path = find_exactly(source, name, folders)
        if path:
            materials[name] = check_material(source.open_other(path), name, folders, source, problems)
        elif name in drawn_names:
            problems.warn("A material file is missing", name, remedy="Put it beside the model, with that letter case")
    for name in images_used_as_color_and_scalar(materials.values()):
        problems.fail(HAS_SHARED_IMAGE, name, remedy="Use a copy under a second name")
    return materials


def _check_entities(document: Document, materials: MaterialValues, problems: Report) -> None:
    order = detect_order(document)
    if order != "ENGINE" and document.entities:
        problems.warn("Entities are in the specification's order", remedy="Write them in DGL's")
    rotations, scales = rotations_and_scales(document, order)
    faces = _FaceChecker(problems)
    earlier_names = set()
    for entity, rotation, scale in zip(document.entities, rotations, scales, strict=True):
        subject = Subject("OBJECT", entity.name)
        check_rotations(rotation, subject, problems)
        if not all_in_range(np.array([*entity.position, *scale])):
            problems.warn("A position or scale is NaN or infinite", subject, remedy="Repair it")
        if entity.external is not None:
            problems.warn(HAS_EXTERNAL_FILES, entity.external, remedy=INLINE_THEM)
        if entity.name in earlier_names:
            problems.warn("An entity's name is not unique", subject, remedy="Rename it")
        earlier_names.add(entity.name)
        if entity.mesh_id == records.NO_MESH:
            continue
        if entity.material is None:
            problems.warn("An entity has no material property", subject, remedy=f"Give it one, or {NO_MATERIAL}")
        if 0 <= entity.mesh_id < len(document.meshes):
            values = materials.get(entity.material, {})
            faces.check(entity, document.meshes[entity.mesh_id], values, is_mirrored=bool(np.prod(scale) < 0))
        else:
            problems.fail(
                "An entity's mesh ID is outside the list of meshes", subject, remedy="Number the meshes 0, 1, 2"
            )


class _FaceChecker:
    """Checks which side of an entity's triangles the engine shows, and from which side it lights their normal map."""

    def __init__(self, problems: Report) -> None:
        self.problems = problems
        # Once for each mesh, however many entities use it.
        self.has_reversed_winding = cache(_has_reversed_winding)
        self.uv_signs = cache(_uv_signs)

    def check(self, entity: EntityRecord, mesh: MeshRecord, values: Values, *, is_mirrored: bool) -> None:
        subject = Subject("OBJECT", entity.name)
        shows_back_faces = is_mirrored and not self.has_reversed_winding(mesh)
        if shows_back_faces and not values.get("doubleSided"):
            self.problems.warn(
                "A mirrored entity will show inside out", subject, remedy="Bake the mirror into its mesh"
            )
        if not values.get("normalTexture"):
            return
        is_green_inverted = bool(values.get(UNMIRRORED_NORMAL_KEY))
        wrong_sign = -1 if shows_back_faces == is_green_inverted else 1
        if wrong_sign in self.uv_signs(mesh):
            self.problems.warn(
                "A normal map is lit from the wrong side on mirrored faces",
                subject,
                remedy="Give those a map with its green reversed",
            )


def _has_reversed_winding(mesh: MeshRecord) -> bool:
    """Whether the mesh's triangles have been reversed to make up for a mirrored entity."""
    geometry = mesh.content
    if isinstance(geometry, str):
        return False
    return meshes.normals_oppose_winding(Mesh("", geometry.positions, [Part(geometry.triangles)], geometry.normals))


def _uv_signs(mesh: MeshRecord) -> set[int]:
    """The values of `uv_handedness` that occur in the mesh."""
    geometry = mesh.content
    if isinstance(geometry, str):
        return set()
    signs = uv_handedness(meshes.flipped_v(geometry.uvs[0]), geometry.triangles)
    return set(np.unique(signs).tolist())


def _check_drawing_order(
    source: Source, document: Document, materials: MaterialValues, folders: list[Path], problems: Report
) -> None:
    def find_image(reference: str) -> Image:
        return Image(reference, find_exactly(source, reference, folders))

    @cache
    def is_transparent_file(name: str | None) -> bool:
        material = to_material("", materials.get(name, {}), find_image, Report())
        return is_transparent(material)

    entities = [entity for entity in document.entities if entity.mesh_id != records.NO_MESH]
    for position in drawn_too_early([is_transparent_file(entity.material) for entity in entities]):
        problems.warn(
            "A see-through entity erases the solid ones that follow it in the file",
            Subject("OBJECT", entities[position].name),
            remedy="Put it after them",
        )
    geometries = {mesh.id: mesh.content for mesh in document.meshes if not isinstance(mesh.content, str)}
    names = []
    placed = []
    rotations, scales = rotations_and_scales(document, detect_order(document))
    for entity, rotation, scale in zip(document.entities, rotations, scales, strict=True):
        geometry = geometries.get(entity.mesh_id)
        if geometry and len(geometry.positions) and is_transparent_file(entity.material):
            names.append(entity.name)
            placed.append((transforms.compose(entity.position, rotation, scale), geometry.positions))
    nesting = Nesting(placed)
    if not nesting.is_nested.all():
        for name in names[1:]:
            problems.note("A see-through entity is erased while it is behind an earlier one", Subject("OBJECT", name))
    for position in np.flatnonzero(nesting.is_erased).tolist():
        subject = Subject("OBJECT", names[position])
        problems.warn("A see-through entity is erased by an earlier one around it", subject, remedy="Put it first")


def _check_ambient_light(document: Document, materials: MaterialValues, problems: Report) -> None:
    """A file with neither lamps nor ambient light is left to the game's lighting, and gets only notes."""
    lit = {name: values for name, values in materials.items() if not values.get("shadeless")}
    has_ambient = any(max(values.get("ambientColor", [0])[:3]) > 0 for values in lit.values())
    for name, values in lit.items():
        if "ambientColor" not in values:
            text = "Without ambientColor, shaded faces and metals are black unless the game has an environment map"
            shows = bool(document.lights) or has_ambient or is_metal(values)
            problems.tell(text, name, shows=shows, remedy="Add that key")
    for entity in document.entities:
        if entity.material == NO_MATERIAL and entity.mesh_id != records.NO_MESH:
            text = f"An entity with {NO_MATERIAL} gets no environment map, and an ambient light of only 0.1"
            problems.tell(text, Subject("OBJECT", entity.name), shows=has_ambient, remedy="Give it a material")
