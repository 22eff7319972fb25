"""A decoded file, and looking up and adding records in its root, which holds an array for each kind of record."""

from dataclasses import dataclass

from ....geometry import transforms
from ....model.messages import FormatError, Subject, shortened
from ....model.types import Array
from ...parsing.source import Source
from .schema import ENGINE, Record

FIRST_NODE_ID = 1  # a written node's id is its index in the scene plus this


@dataclass
class Document:
    major: int
    minor: int
    root: Record
    gzip: bool = False
    array_order: str = ENGINE  # or SPECIFICATION: the layout that the order of the root's arrays follows


def records_in(root: Record, array: str) -> list[Record]:
    """The records of an array, which may be null or absent."""
    return root.get(array) or []


def by_id(root: Record, array: str) -> dict[int, Record]:
    return {record["id"]: record for record in records_in(root, array)}


def matrices(rows: Array) -> Array:
    """Matrices (..., 4, 4) from the three rows that a file stores."""
    return transforms.affine(rows[..., :3], rows[..., 3])


def name_or_id(record: Record) -> str | int:
    """The name of a node or a clip for a message, or its id if it has no name."""
    return record["name"] or record["id"]


def node_error(source: Source, record: Record, cause: str) -> FormatError:
    name = shortened(record["name"] or "")
    return source.error(cause, f'node {record["id"]} "{name}"')


class RootBuilder:
    """Collects the records to write, and assigns their ids."""

    def __init__(self, node_count: int) -> None:
        self.root: Record = {}
        self.next_node_id = FIRST_NODE_ID + node_count

    def add(self, array: str, record: Record) -> int:
        """Add a record, with the next id of its array unless it has one, and return the id."""
        records = self.root.setdefault(array, [])
        records.append({"id": len(records), **record})
        return records[-1]["id"]

    def new_node_id(self) -> int:
        """An id that no node of the scene has, for a further section of a split mesh or for an ambient light."""
        node_id = self.next_node_id
        self.next_node_id += 1
        return node_id


def node_subject(record: Record) -> Subject:
    """A node's record as the subject of a message."""
    return Subject("OBJECT", str(name_or_id(record)))
