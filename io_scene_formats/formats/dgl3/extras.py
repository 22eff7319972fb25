"""The ids and the order that entities, lights and meshes had in the file that they were read from.

Games look things up by them, so they go into the extras and are written again. A copy has the extras of its original,
so an id goes to the first that asks for it, and the one that still has its old name asks first.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...geometry import hierarchy
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from ...model.types import Values
from .codec.records import EntityRecord, LightRecord, MeshRecord

BLENDED = "blended"  # its material blended
MIRRORED_TRIANGLES = "mirrored_triangles"  # how many had mirrored UVs under a normal map
TYPED_ID = "typed_id"  # the user chose its id
ID_LIMIT = 2**31

Record = EntityRecord | LightRecord | MeshRecord


@dataclass(frozen=True)
class WritingOrder:
    nodes: list[int]  # a placeholder comes before what it places
    inlined: set[int]  # the nodes from other files, whose ids mean nothing in this one


def as_extras(record: EntityRecord | LightRecord, order: int) -> Values:
    return {"id": record.id, "order": order, "name": record.name}


def stored_number(extras: Values, key: str) -> int | None:
    """An id or a count from the extras of a node or a mesh."""
    number = extras.get("dgl3", {}).get(key)
    return number if isinstance(number, int) and 0 <= number < ID_LIMIT else None


def is_original(node: Node) -> bool:
    """Whether the node was read from a file, and is neither a copy nor renamed."""
    return node.extras.get("dgl3", {}).get("name") == node.name


def writing_order(scene: Scene, children: list[list[int]]) -> WritingOrder:
    """The order of the file, with each copy after its original and new nodes last."""
    nodes = scene.nodes
    depth_first = hierarchy.descendants(children)
    if not any(node.instance_of for node in nodes):  # the usual case, on the short way
        return WritingOrder(sorted(depth_first, key=lambda index: _place_in_file(nodes[index])), inlined=set())
    sort_keys: dict[int, tuple[float, ...]] = {}
    placeholder_keys: dict[int, tuple[float, ...]] = {ROOT: ()}  # empty for a node of this file
    for rank, index in enumerate(depth_first):
        node = nodes[index]
        is_placed = node.instance_of and node.parent != ROOT
        placeholder_keys[index] = sort_keys[node.parent] if is_placed else placeholder_keys[node.parent]
        sort_keys[index] = (*placeholder_keys[index], _place_in_file(node), rank)
    inlined = {index for index in sort_keys if placeholder_keys[index]}
    return WritingOrder(sorted(sort_keys, key=sort_keys.__getitem__), inlined)


def _place_in_file(node: Node) -> float:
    order = stored_number(node.extras, "order") if node.extras else None
    if order is None:
        return math.inf
    return order if is_original(node) else order + 0.5


def warn_of_clashes(owners: Iterable[Node | Mesh], wishes: Iterable[tuple[Record, int | None]], report: Report) -> None:
    """Name the records that wanted an id which the user typed, and got another. `wishes` has each with that id."""
    typed_ids = {stored_number(owner.extras, "id") for owner in owners if TYPED_ID in owner.extras.get("dgl3", ())}
    if not typed_ids:
        return
    for record, wanted_id in wishes:
        if wanted_id in typed_ids and record.id != wanted_id:
            report.warn("Ids from the DGL3 panel were not free, so others were written", record.name)


def unique_ids(wanted: Sequence[int | None]) -> list[int]:
    """New ids count on from the highest old one, so that none takes the place of something deleted below that."""
    first_new = max((number + 1 for number in wanted if number is not None), default=0)
    has_room = first_new + len(wanted) < ID_LIMIT
    return _filled(wanted, first_new=first_new if has_room else 0)


def gapless_ids(wanted: Sequence[int | None]) -> list[int]:
    """The ids from 0 up, of which as many as possible are the wanted ones."""
    in_range = [number if number is not None and number < len(wanted) else None for number in wanted]
    return _filled(in_range, first_new=0)


def _filled(wanted: Sequence[int | None], *, first_new: int) -> list[int]:
    unclaimed = set(wanted)
    reserved = frozenset(unclaimed)
    new_ids = (number for number in itertools.count(first_new) if number not in reserved)
    ids = []
    for number in wanted:
        if number is not None and number in unclaimed:
            unclaimed.remove(number)
            ids.append(number)
        else:
            ids.append(next(new_ids))
    return ids
