"""Keeps the order and the ids that entities, lights and meshes were imported with, since games look them up by those.

A copy has the extras of its original, so an id goes to the first record that wants it, and originals come first.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ....geometry import hierarchy
from ....model.mesh import Mesh
from ....model.messages import Report, Subject
from ....model.scene import ROOT, Node, Scene
from ..codec.records import EntityRecord, LightRecord, MeshRecord
from ..extras import ID_LIMIT, has_imported_name, has_typed_id, stored_id, stored_order

Record = EntityRecord | LightRecord | MeshRecord


@dataclass(frozen=True)
class NodeOrder:
    nodes: list[int]  # in the order of writing; a node that places an external scene comes before that scene
    inlined: set[int]  # the nodes from external scenes, whose ids mean nothing in this file

    def wanted_id(self, index: int, owner: Node | Mesh) -> int | None:
        """The id that a node, or its mesh, had in this file or got in the panel."""
        return None if index in self.inlined else stored_id(owner)


def node_order(scene: Scene, children: list[list[int]]) -> NodeOrder:
    """The order of the imported file, with each copy after its original and new nodes last."""
    sort_keys: dict[int, tuple[float, ...]] = {}
    # The sort key of the node that places each node's external scene. It is empty for a node of this file.
    instancer_keys: dict[int, tuple[float, ...]] = {ROOT: ()}
    for rank, index in enumerate(hierarchy.descendants(children)):
        node = scene.nodes[index]
        is_instanced = node.instance_of and node.parent != ROOT
        instancer_keys[index] = sort_keys[node.parent] if is_instanced else instancer_keys[node.parent]
        sort_keys[index] = (*instancer_keys[index], _position_in_file(node), rank)
    inlined = {index for index in sort_keys if instancer_keys[index]}
    return NodeOrder(sorted(sort_keys, key=sort_keys.__getitem__), inlined)


def _position_in_file(node: Node) -> float:
    order = stored_order(node)
    if order is None:
        return math.inf
    return order if has_imported_name(node) else order + 0.5


def _subject(record: Record) -> Subject:
    return Subject("MESH" if isinstance(record, MeshRecord) else "OBJECT", record.name)


def number_meshes(wanted_ids: dict[MeshRecord, int | None], report: Report, *, allow_gaps: bool) -> list[MeshRecord]:
    """Give the records their ids, and return them in that order. The engine takes a mesh's id for its position."""
    wanted = list(wanted_ids.values())
    ids = unique_ids(wanted) if allow_gaps else _consecutive_ids(wanted)
    used_ids = set(ids)
    for record, wanted_id, mesh_id in zip(wanted_ids, wanted, ids, strict=True):
        record.id = mesh_id
        if wanted_id is not None and wanted_id not in used_ids:
            report.note("Meshes got new IDs, as DGL allows no gaps between them", _subject(record))
    return sorted(wanted_ids, key=lambda record: record.id)


def unique_ids(wanted: Sequence[int | None]) -> list[int]:
    """The wanted ids, made unique. New ids follow the highest wanted one, so that none reuses a deleted record's."""
    first_new = max((number + 1 for number in wanted if number is not None), default=0)
    has_room = first_new + len(wanted) < ID_LIMIT
    return _assign_ids(wanted, first_new=first_new if has_room else 0)


def _consecutive_ids(wanted: Sequence[int | None]) -> list[int]:
    """The ids from 0 up without gaps, of which as many as possible are the wanted ones."""
    in_range = [number if number is not None and number < len(wanted) else None for number in wanted]
    return _assign_ids(in_range, first_new=0)


def _assign_ids(wanted: Sequence[int | None], *, first_new: int) -> list[int]:
    """Keep the first use of each wanted id, and give every other position an unwanted id from `first_new` up."""
    reserved = frozenset(wanted)
    unclaimed = set(wanted)
    new_ids = (number for number in itertools.count(first_new) if number not in reserved)
    ids = []
    for number in wanted:
        if number is not None and number in unclaimed:
            unclaimed.remove(number)
            ids.append(number)
        else:
            ids.append(next(new_ids))
    return ids


def warn_of_changed_typed_ids(
    owners: Iterable[Node | Mesh], records_with_wanted_ids: Iterable[tuple[Record, int | None]], report: Report
) -> None:
    """Warn of each record that wanted an id which the user typed for one of `owners`, and got another."""
    typed_ids = {stored_id(owner) for owner in owners if has_typed_id(owner)}
    for record, wanted_id in records_with_wanted_ids:
        if wanted_id in typed_ids and record.id != wanted_id:
            report.warn(
                "The ID from the DGL3 panel is not free, so the file has another ID for it",
                _subject(record),
                remedy="Choose a free ID",
            )
