"""Will the DGL engine load and draw this file?"""

from pathlib import Path

import numpy as np

from ...geometry.repair import usable
from ...model.material import Image
from ...model.messages import Report
from ...model.types import Values
from ..checking import check_image, find_exactly, not_unit
from ..source import Source
from ..text import marked_encoding
from . import legacy, mat_syntax, materials, records
from .decoding import decode
from .options import Dgl3ReadOptions
from .records import Document


def check(source: Source, options: Dgl3ReadOptions, problems: Report) -> None:
    if source.data.startswith(legacy.SIGNATURE):
        problems.warn("The last DGL engine does not read DGL2 or DGL1; convert the file to DGL3")
        return
    document = decode(source)
    _check_meshes(document, problems)
    _check_entities(document, problems)
    problems.warn("A light is declared but not stored; correct the light count", count=document.missing_lights)
    for name in dict.fromkeys(entity.material for entity in document.entities):
        if name is not None and name != materials.NO_MATERIAL:
            _check_material(source, name, problems)


def _check_meshes(document: Document, problems: Report) -> None:
    for position, mesh in enumerate(document.meshes):
        if mesh.id != position:
            problems.warn("The engine takes mesh ids for positions; number the meshes 0, 1, 2", mesh.name)
        if isinstance(mesh.content, str):
            problems.warn("The engine does not load external meshes; inline them", mesh.name)
            continue
        if mesh.content.skeleton:
            problems.warn("The engine cannot read past a skeleton; export without skins", mesh.name)
        if mesh.content.morphs:
            problems.warn("The engine cannot read past morph clips; export without animations", mesh.name)
        if not len(mesh.content.positions):
            problems.warn("The engine loses step at a mesh without vertices; write an empty instead", mesh.name)
        vertex_arrays = (mesh.content.positions, mesh.content.normals, *mesh.content.uvs)
        if not all(usable(array) for array in vertex_arrays):
            problems.warn("Vertices hold NaN or infinite values; repair the mesh", mesh.name)


def _check_entities(document: Document, problems: Report) -> None:
    order = records.detect_order(document)
    if order != "ENGINE" and document.entities:
        problems.warn("Entities are in the specification's order; write them in the engine's")
    rotations, scales = records.rotations_and_scales(document, order)
    earlier_names = set()
    for entity, rotation, scale in zip(document.entities, rotations, scales, strict=True):
        problems.warn("A rotation is not a unit quaternion; normalise it", entity.name, count=not_unit(rotation))
        if np.prod(scale) < 0 and entity.mesh != records.NO_MESH:
            problems.warn("A mirrored entity will show inside out; bake the mirror into its mesh", entity.name)
        if entity.external is not None:
            problems.warn("The engine does not load external scenes; inline them", entity.name)
        if entity.material is None:
            problems.warn(f"An entity has no material property; give it one, or {materials.NO_MATERIAL}", entity.name)
        if entity.name in earlier_names:
            problems.warn("An entity's name is not unique; rename it", entity.name)
        earlier_names.add(entity.name)


def _check_material(source: Source, name: str, problems: Report) -> None:
    folders = [source.folder, *source.subfolders()]
    path = find_exactly(source, name, folders)
    if path is None:
        problems.warn("A material file is missing; put it beside the model, with that letter case", name)
        return
    file = source.other(path)
    if marked_encoding(file.data):
        problems.warn("A material file has a byte-order mark or is not UTF-8; save it as plain UTF-8", name)
    elif not mat_syntax.engine_reads_all(file.data.decode("utf-8", "replace")):
        problems.warn("The engine stops reading a material; end each pair with ; and use no comments or true", name)
    _check_material_values(source, name, mat_syntax.parse(file), folders, problems)


def _check_material_values(source: Source, name: str, values: Values, folders: list[Path], problems: Report) -> None:
    number_texture_sizes = set()
    for key, value in values.items():
        if materials.engine_spelling(key) != key:
            problems.warn("The engine ignores a material key in the wrong letter case; correct it", f"{name}: {key}")
        elif not materials.well_typed(key, value) or (key in materials.COLOR_KEYS and len(value) == 3):
            problems.warn("A material value has the wrong form; colours need four numbers", f"{name}: {key}")
        elif key in materials.TEXTURE_KEYS and key not in materials.KEPT_TEXTURES and value:
            check_image(source, value, materials.DEMANDS, problems, anywhere=True)
            path = source.find(value, folders) if key in materials.NUMBER_TEXTURES else None
            if path:
                number_texture_sizes.add(materials.image_size(Image(value, path)))
    if len(number_texture_sizes) > 1:
        problems.warn("Roughness, metallic and specularity textures differ in size; make them one size", name)
