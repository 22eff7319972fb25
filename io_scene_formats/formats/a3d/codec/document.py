"""Between the bytes of an Alternativa file and its records, by the layouts in `schema`. All is big-endian."""

import copy
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....model.messages import FormatError, Report
from ....model.types import Array
from ...parsing.binary import ByteReader
from ...parsing.source import Source
from . import framing, layout_detection, schema
from .framing import read_length, read_packet, write_length
from .layout_detection import AUTO, ENGINE, SPECIFICATION
from .schema import BYTES, STRING, FieldValue, Kind, Layout, Many, Record

VERSION_1_START = b"\0\1\0\0"
VERSION_2_START = b"\0\2\0"  # the major version, and the high byte of the minor

# How to read a field: its name, whether it is optional, a function, and a size. A number has its size in bytes and
# struct's `unpack_from`; anything else has size 0 and a function without arguments. A plain tuple unpacks fastest.
_Step = tuple[str, bool, Callable[..., FieldValue], int]


@dataclass
class Document:
    major: int
    minor: int
    root: Record
    gzip: bool = False
    order: str = ENGINE  # the layout that the order of the root's arrays follows


@dataclass
class _Reading:
    """The arrays from the skins on, as one layout has them."""

    order: str
    arrays: Record
    is_sensible: bool
    uses_all_bytes: bool
    report: Report  # its warnings, which count only if it is chosen

    @property
    def merit(self) -> tuple[bool, ...]:
        """The weightiest evidence comes first."""
        return (self.is_sensible, self.uses_all_bytes, layout_detection.has_usual_ids(self.arrays))


def decode(source: Source, layout: str = AUTO) -> Document:
    if source.data.startswith(VERSION_1_START):
        return _decode_version_1(source)
    body = read_packet(source)
    # A raw packet has no checksum, so only the version after its mask shows that it is one.
    if not framing.is_compressed(source.data) and not body.startswith(VERSION_2_START, framing.mask_size(body)):
        raise source.error(framing.NOT_A3D, "byte 0")
    data = ByteReader(source, ">", body, unit="unpacked byte")
    mask = framing.read_mask(data)
    version_offset = data.offset
    major, minor = data.unpack("HH")
    if major != 2:
        raise data.error(f"version {major}.{minor} is unknown; 1 and 2.0 to 2.6 can be read", version_offset)
    if minor > schema.LAST_MINOR:
        source.report.warn("Versions after 2.6 are unknown, so the file was read as 2.6", f"{major}.{minor}")
    decoder = _Decoder(data, mask)
    document = Document(major, minor, decoder.record_reader(schema.ROOT_START)(), gzip=framing.is_gzip(source.data))
    reading = _best_reading(decoder, document) if layout == AUTO else _read_end(decoder, document, layout)
    source.report.extend(reading.report)
    document.root |= reading.arrays
    document.order = reading.order
    return document


def _read_end(decoder: "_Decoder", document: Document, order: str) -> _Reading:
    """Read on from where `decoder` is, which stays there."""
    branch = decoder.copy()
    arrays = branch.record_reader(schema.root_end(document.minor, skins_last=order == SPECIFICATION))()
    is_sensible = layout_detection.makes_sense(document.root | arrays)
    uses_all_bytes = branch.data.left == 0
    return _Reading(order, arrays, is_sensible, uses_all_bytes, report=branch.data.source.report)


def _best_reading(decoder: "_Decoder", document: Document) -> _Reading:
    """Nothing in a file states its order, so both are tried. The packing tells which is the likelier."""
    likelier_order = SPECIFICATION if document.gzip else ENGINE
    try:
        likelier = _read_end(decoder, document, likelier_order)
    except FormatError:
        rival = _sensible_reading(decoder, document, layout_detection.other(likelier_order))
        if rival is None:
            raise
        if not rival.uses_all_bytes:
            decoder.data.source.report.warn(f"Only the {rival.order} layout fits the file, and it leaves bytes over")
        return rival
    if not layout_detection.order_matters(likelier.arrays):
        return likelier
    rival = _sensible_reading(decoder, document, layout_detection.other(likelier_order))
    if rival is None or rival.merit < likelier.merit:
        return likelier
    if rival.merit > likelier.merit:
        return rival
    decoder.data.source.report.warn(layout_detection.ambiguity("the skins, spot lights and sprites", likelier_order))
    return likelier


def _sensible_reading(decoder: "_Decoder", document: Document, order: str) -> _Reading | None:
    try:
        reading = _read_end(decoder, document, order)
    except FormatError:
        return None
    return reading if reading.is_sensible else None


def _decode_version_1(source: Source) -> Document:
    """Version 1 has no packet, and its version comes before the mask."""
    data = ByteReader(source, ">")
    data.skip(len(VERSION_1_START))
    mask = framing.read_mask(data)
    read_root = _Decoder(data, mask).record_reader(schema.V1_ROOT)
    return Document(major=1, minor=0, root=read_root())


class _Decoder:
    """Turns layouts into functions that read them. Working out how only once matters in thousands of records."""

    def __init__(self, data: ByteReader, mask: bytes) -> None:
        self.data = data
        self.mask = mask
        self.next_bit = 0
        self.record_count = 0

    def copy(self) -> "_Decoder":
        """A decoder at the same place, with a report of its own."""
        twin = copy.copy(self)
        twin.data = copy.copy(self.data)
        twin.data.source = replace(self.data.source, report=Report())
        return twin

    def record_reader(self, layout: Layout) -> Callable[[], Record]:
        data = self.data
        body = data.data
        mask = self.mask
        steps = [self.step(field) for field in layout]

        def read_record() -> Record:
            record: Record = {}
            try:
                for name, optional, read, number_size in steps:
                    if optional:
                        is_null = mask[self.next_bit]
                        self.next_bit += 1
                        if is_null:
                            record[name] = None
                            continue
                    if number_size:
                        record[name] = read(body, data.offset)[0]
                        data.offset += number_size
                    else:
                        record[name] = read()
            except IndexError:
                raise data.error(f"the null mask ends before the field {name}") from None
            except struct.error:
                raise data.error(f"the data ends early, in the field {name}") from None
            return record

        return read_record

    def step(self, field: schema.Field) -> _Step:
        if isinstance(field.kind, str) and field.kind not in (STRING, BYTES):
            number = struct.Struct(">" + field.kind)
            return (field.name, field.optional, number.unpack_from, number.size)
        return (field.name, field.optional, self.value_reader(field.kind), 0)

    def value_reader(self, kind: Kind) -> Callable[[], FieldValue]:
        """A function that reads the next value of any kind but a single number."""
        if isinstance(kind, list):
            return self.record_reader(kind)
        if isinstance(kind, str):
            return self.read_string if kind == STRING else self.read_bytes
        if not isinstance(kind, Many):
            return partial(self.read_matrix, kind.shape, kind.base, kind.itemsize)
        if isinstance(kind.item, list):
            # A record whose fields are all optional may take no bytes at all.
            least_size = 0 if all(field.optional for field in kind.item) else 1
            return partial(self.read_records, self.record_reader(kind.item), least_size)
        return partial(self.read_array, np.dtype(kind.item).newbyteorder(">"))

    def read_string(self) -> str:
        return self.data.text(read_length(self.data))

    def read_bytes(self) -> bytes:
        return self.data.take(read_length(self.data))

    def read_matrix(self, shape: tuple[int, ...], cell: np.dtype[Any], size: int) -> Array:
        return np.ndarray(shape, cell, self.data.data, self.data.skip(size))

    def read_array(self, item: np.dtype[Any]) -> Array:
        count = read_length(self.data)
        start = self.data.skip(count * item.itemsize)
        return np.ndarray(count, item, self.data.data, start)

    def read_records(self, read_record: Callable[[], Record], least_size: int) -> list[Record]:
        data = self.data
        start = data.offset
        count = read_length(data)
        self.record_count += data.plausible(count, "records", least_size, start)
        if self.record_count > data.source.options.max_instances:
            data.source.limit("max_instances", self.record_count, "the number of records", f"{data.unit} {start}")
        return [read_record() for _ in range(count)]


def encode(document: Document) -> bytes:
    layout = schema.root(document.minor, skins_last=document.order == SPECIFICATION)
    bits, data = encode_records(layout, document.root)
    version = struct.pack(">HH", document.major, document.minor)
    return framing.write_packet(framing.write_mask(bits) + version + data, gzip=document.gzip)


def encode_records(layout: Layout, record: Record) -> tuple[bytes, bytes]:
    """The mask's bits and the data. An optional field that is None or absent is null."""
    encoder = _Encoder()
    encoder.put_record(layout, record)
    return bytes(encoder.mask_bits), b"".join(encoder.pieces)


class _Encoder:
    def __init__(self) -> None:
        self.mask_bits = bytearray()
        self.pieces: list[bytes] = []

    def put_record(self, layout: Layout, record: Record) -> None:
        for name, kind, optional in layout:
            if optional:
                is_null = record.get(name) is None
                self.mask_bits.append(is_null)
                if is_null:
                    continue
            self.put_value(kind, record[name])

    def put_value(self, kind: Kind, value: FieldValue) -> None:
        if isinstance(kind, list):
            self.put_record(kind, value)
        elif isinstance(kind, Many):
            self.put_many(kind, value)
        elif not isinstance(kind, str):
            self.pieces.append(np.asarray(value, kind.base).tobytes())
        elif kind == STRING:
            self.put_bytes(value.encode("utf-8", "replace"))
        elif kind == BYTES:
            self.put_bytes(value)
        else:
            self.pieces.append(struct.pack(">" + kind, value))

    def put_many(self, kind: Many, items: FieldValue) -> None:
        self.pieces.append(write_length(len(items)))
        if isinstance(kind.item, list):
            for record in items:
                self.put_record(kind.item, record)
        else:
            dtype = np.dtype(kind.item).newbyteorder(">")
            self.pieces.append(np.asarray(items, dtype).tobytes())

    def put_bytes(self, octets: bytes) -> None:
        self.pieces.append(write_length(len(octets)))
        self.pieces.append(octets)
