"""Between the bytes of an Alternativa file and its records, by the layouts in `schema`. All is big-endian."""

import struct
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...model.types import Array
from ..binary import ByteReader
from ..source import Source
from . import schema, wire
from .schema import BYTES, STRING, FieldValue, Kind, Layout, Many, Record
from .wire import read_length, read_packet, write_length

VERSION_1_START = b"\0\1\0\0"
VERSION_2_START = b"\0\2\0"  # the major version, and the high byte of the minor

# How to read a field: its name, whether it is optional, a function, and a size. A number has its size in bytes and
# struct's `unpack_from`; anything else has size 0 and a function without arguments. A plain tuple unpacks fastest.
_Step = tuple[str, bool, Callable[..., FieldValue], int]


class Document(NamedTuple):
    major: int
    minor: int
    root: Record


def decode(source: Source) -> Document:
    if source.data.startswith(VERSION_1_START):
        return _decode_version_1(source)
    body = read_packet(source)
    # A raw packet has no checksum, so only the version after its mask shows that it is one.
    if not wire.is_compressed(source.data) and not body.startswith(VERSION_2_START, wire.mask_size(body)):
        raise source.error(wire.NOT_A3D, "byte 0")
    data = ByteReader(source, ">", body, unit="unpacked byte")
    mask = wire.read_mask(data)
    version_offset = data.offset
    major, minor = data.unpack("HH")
    if major != 2:
        raise data.error(f"version {major}.{minor} is unknown; 1 and 2.0 to 2.6 can be read", version_offset)
    read_root = _Decoder(data, mask).record_reader(schema.root(minor))
    return Document(major, minor, read_root())


def _decode_version_1(source: Source) -> Document:
    """Version 1 has no packet, and its version comes before the mask."""
    data = ByteReader(source, ">")
    data.skip(len(VERSION_1_START))
    mask = wire.read_mask(data)
    read_root = _Decoder(data, mask).record_reader(schema.V1_ROOT)
    return Document(major=1, minor=0, root=read_root())


class _Decoder:
    """Turns layouts into functions that read them. Working out how only once matters in thousands of records."""

    def __init__(self, data: ByteReader, mask: bytes) -> None:
        self.data = data
        self.mask = mask
        self.next_bit = 0
        self.record_count = 0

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
            return partial(self.read_matrix, kind)
        if isinstance(kind.item, list):
            # A record whose fields are all optional may take no bytes at all.
            least_size = 0 if all(field.optional for field in kind.item) else 1
            return partial(self.read_records, self.record_reader(kind.item), least_size)
        return partial(self.read_array, np.dtype(kind.item).newbyteorder(">"))

    def read_string(self) -> str:
        return self.data.text(read_length(self.data))

    def read_bytes(self) -> bytes:
        return self.data.take(read_length(self.data))

    def read_matrix(self, dtype: np.dtype[Any]) -> Array:
        start = self.data.skip(dtype.itemsize)
        return np.ndarray(dtype.shape, dtype.base, self.data.data, start)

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
    bits, data = encode_records(schema.root(document.minor), document.root)
    version = struct.pack(">HH", document.major, document.minor)
    return wire.write_packet(wire.write_mask(bits) + version + data)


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
