"""The last step of writing a file: its meshes and entities get their order and their ids."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ....geometry import transforms
from ....model.material import Material
from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Array, Values
from .. import extras
from ..codec import records
from ..codec.records import EntityRecord, GeometryRecord, MeshRecord
from ..engine import transparency


@dataclass
class Piece:
    """The part of a mesh that has one material."""

    record: MeshRecord
    geometry: GeometryRecord  # also where the record only names an external file


@dataclass(slots=True)
class EntityDraft:
    node: Node
    name: str
    wanted_id: int | None
    matrix: Array
    material: Material | None
    external: str | None
    properties: Values
    piece: Piece | None = None


def number_meshes(wanted_ids: dict[MeshRecord, int | None], report: Report, *, any_ids: bool) -> list[MeshRecord]:
    """Give the records their ids, and return them in that order. For the engine, an id must be the position."""
    wanted = list(wanted_ids.values())
    ids = extras.unique_ids(wanted) if any_ids else extras.gapless_ids(wanted)
    taken = set(ids)
    for record, wanted_id, mesh_id in zip(wanted_ids, wanted, ids, strict=True):
        record.id = mesh_id
        if wanted_id is not None and wanted_id not in taken:
            report.note("Meshes got new ids, as the DGL engine allows no gaps between them", record.name)
    return sorted(wanted_ids, key=lambda record: record.id)


def in_drawing_order(entities: list[EntityDraft], report: Report) -> list[EntityDraft]:
    """See-through entities go last, unless the order is an imported file's own."""
    with_meshes = [entity for entity in entities if entity.piece]
    if len({entity.material for entity in with_meshes}) < 2:
        return entities
    if all(_is_as_imported(entity) for entity in with_meshes):
        _warn_of_imported_order(with_meshes, report)
        return entities
    is_see_through = cache(transparency.is_see_through)
    if not transparency.drawn_too_early([is_see_through(entity.material) for entity in with_meshes]):
        return entities
    return sorted(entities, key=lambda entity: is_see_through(entity.material))


def _warn_of_imported_order(entities: list[EntityDraft], report: Report) -> None:
    """Nothing is changed here, so no image is decoded: those that depend on an image's alpha are left to `check`."""
    is_clear = cache(transparency.is_clear_all_over)
    certain = [entity for entity in entities if is_clear(entity.material) or not transparency.blends(entity.material)]
    for position in transparency.drawn_too_early([is_clear(entity.material) for entity in certain]):
        report.warn(
            "The imported order was kept, in which see-through entities erase solid ones in the DGL engine",
            certain[position].name,
        )


def _is_as_imported(entity: EntityDraft) -> bool:
    if entity.wanted_id is None or not extras.is_original(entity.node):
        return False
    return transparency.blends(entity.material) == (extras.BLENDED in entity.node.extras["dgl3"])


def numbered_entities(entities: list[EntityDraft], transform_order: str) -> list[EntityRecord]:
    """The matrices are taken apart all at once, which is much quicker than one by one."""
    matrices = np.array([entity.matrix for entity in entities]).reshape(-1, 4, 4)
    positions, rotations, scales = transforms.decompose(matrices)
    in_order = [rotations, scales] if transform_order == "ENGINE" else [scales, rotations]
    rows = zip(entities, _entity_ids(entities), positions.tolist(), np.hstack(in_order).tolist(), strict=True)
    return [
        EntityRecord(
            id=entity_id,
            name=entity.name,
            external=entity.external,
            mesh=entity.piece.record.id if entity.piece else records.NO_MESH,
            position=position,
            rotation_and_scale=rotation_and_scale,
            properties=entity.properties,
        )
        for entity, entity_id, position, rotation_and_scale in rows
    ]


def _entity_ids(entities: list[EntityDraft]) -> list[int]:
    """An original keeps its id even where the drawing order has put a copy of it first."""
    wanted = [entity.wanted_id for entity in entities]
    old_ids = [number for number in wanted if number is not None]
    if len(set(old_ids)) == len(old_ids):
        return extras.unique_ids(wanted)
    with_ids = (entity for entity in entities if entity.wanted_id is not None)
    ids_of_originals = {entity.wanted_id for entity in with_ids if extras.is_original(entity.node)}
    for position, entity in enumerate(entities):
        if entity.wanted_id in ids_of_originals and not extras.is_original(entity.node):
            wanted[position] = None
    return extras.unique_ids(wanted)
