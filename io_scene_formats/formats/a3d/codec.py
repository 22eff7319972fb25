"""The wire encoding: the packet, the null mask, length prefixes, and records by their layouts. All is big-endian."""

import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import deflate
from ..binary import ByteReader
from ..source import Source
from . import schema
from .schema import BYTES, STRING, Field, Many, Record

NOT_A3D = "this is not an Alternativa file, or it is damaged (other programs use .a3d too)"


class Document(NamedTuple):
    major: int
    minor: int
    root: Record


class TooLongError(ValueError):
    """More than a length prefix or the null mask can count."""


def decode(source: Source) -> Document:
    if source.data.startswith(b"\0\1\0\0"):
        data = ByteReader(source, ">")
        data.skip(4)
        return Document(1, 0, _Decoder(data, read_mask(data)).reader(schema.V1_ROOT)())
    body = read_packet(source)
    data = ByteReader(source, ">", body, "unpacked byte")
    packed = source.data[0] >= 0x40
    if not packed and not _starts_like_a_body(body):
        raise source.error(NOT_A3D, "byte 0")
    mask = read_mask(data)
    major, minor = data.unpack("HH")
    if major != 2:
        raise data.error(f"version {major}.{minor} is unknown; 1 and 2.0 to 2.6 can be read", data.offset - 4)
    return Document(major, minor, _Decoder(data, mask).reader(schema.root(minor))())


def _starts_like_a_body(body: bytes) -> bool:
    """An unpacked packet has no checksum, so only the version after its mask shows that it is one."""
    first = body[0] if body else 0
    size = (
        1 + (first >> 5)
        if first < 0x80
        else 1 + (first & 0x3F)
        if first < 0xC0
        else 3 + int.from_bytes(body[:3]) % 2**22
    )
    return body[size : size + 3] == b"\0\2\0"


def read_packet(source: Source) -> bytes:
    header = 4 if source.data[:1] >= b"\x80" else 2
    size = int.from_bytes(source.data[:header]) & (0x7FFFFFFF if header == 4 else 0x3FFF)
    stored = source.data[header : header + size]
    if source.data[:1] < b"\x40":
        if len(stored) < size or not size:
            raise source.error(NOT_A3D, "byte 0")
        return stored
    stream, body = zlib.decompressobj(), bytearray()
    try:
        while not stream.eof and (piece := stream.decompress(stored, 2**24)):
            stored = stream.unconsumed_tail
            body += piece
            source.limit_size(len(body), f"byte {header}")
    except zlib.error:
        raise source.error(NOT_A3D, f"byte {header}") from None
    if not stream.eof:
        cause = "the data ends early, inside the packet" if body else NOT_A3D
        raise source.error(cause, f"byte {min(len(source.data), header + size)}")
    return bytes(body)


def write_packet(body: bytes) -> bytes:
    """Always compressed: the engine takes a short raw packet for version 1."""
    return packet_header(len(stored := deflate.compress(body))) + stored


def packet_header(size: int) -> bytes:
    return (0x4000 | size).to_bytes(2) if size < 0x4000 else (0x80000000 | size).to_bytes(4)


def read_mask(data: ByteReader) -> bytes:
    """One byte, 0 or 1, for each bit."""
    first = data.byte()
    if first < 0x80:
        return np.unpackbits(np.frombuffer(bytes([first]) + data.take(first >> 5), np.uint8))[3:].tobytes()
    size = first & 0x3F if first < 0xC0 else (first & 0x3F) << 16 | data.unpack("H")[0]
    return np.unpackbits(data.array("u1", size)).tobytes()


def write_mask(bits: bytes) -> bytes:
    if len(bits) <= 29:
        more = (len(bits) + 2) // 8
        return np.packbits([0, more >> 1, more & 1, *bits]).tobytes()
    packed = np.packbits(np.frombuffer(bits, np.uint8)).tobytes()
    if len(packed) > schema.LONGEST:
        raise TooLongError
    return (bytes([0x80 | len(packed)]) if len(packed) < 64 else (0xC00000 | len(packed)).to_bytes(3)) + packed


def read_length(data: ByteReader) -> int:
    first = data.byte()
    if first < 0x80:
        return first
    return (first & 0x3F) << 8 | data.byte() if first < 0xC0 else (first & 0x3F) << 16 | data.unpack("H")[0]


def write_length(length: int) -> bytes:
    if length > schema.LONGEST:
        raise TooLongError
    return (
        bytes([length])
        if length < 0x80
        else (0x8000 | length).to_bytes(2)
        if length < 0x4000
        else (0xC00000 | length).to_bytes(3)
    )


class _Decoder:
    def __init__(self, data: ByteReader, mask: bytes) -> None:
        self.data, self.mask, self.bit, self.records = data, mask, 0, 0

    def reader(self, kind: Any) -> Callable[[], Any]:
        """A function that reads the next value of a kind. Working out how only once matters in thousands of records."""
        data = self.data
        if isinstance(kind, list):
            return self.record_reader(kind)
        if isinstance(kind, Many) and isinstance(kind.item, list):
            return partial(self.read_records, self.record_reader(kind.item), any(not f.optional for f in kind.item))
        if isinstance(kind, Many):
            item = np.dtype(kind.item).newbyteorder(">")
            return lambda: np.ndarray(count := read_length(data), item, data.data, data.skip(count * item.itemsize))
        if not isinstance(kind, str):
            return lambda: np.ndarray(kind.shape, kind.base, data.data, data.skip(kind.itemsize))
        return (lambda: data.text(read_length(data))) if kind == STRING else lambda: data.take(read_length(data))

    def record_reader(self, fields: list[Field]) -> Callable[[], Record]:
        data, mask, body = self.data, self.mask, self.data.data
        numbers = [
            isinstance(kind, str) and kind not in (STRING, BYTES) and struct.Struct(">" + kind) for _, kind, _ in fields
        ]
        steps: list[Any] = [
            (name, optional, *((number.unpack_from, number.size) if number else (self.reader(kind), 0)))
            for (name, kind, optional), number in zip(fields, numbers, strict=True)
        ]

        def read() -> Record:
            record: Record = {}
            try:
                for name, optional, get, size in steps:
                    if optional:
                        self.bit += 1
                        if mask[self.bit - 1]:
                            record[name] = None
                            continue
                    if size:
                        record[name] = get(body, data.offset)[0]
                        data.offset += size
                    else:
                        record[name] = get()
            except IndexError:
                raise data.error(f"the null mask ends before the field {name}") from None
            except struct.error:
                raise data.error(f"the data ends early, in the field {name}") from None
            return record

        return read

    def read_records(self, read: Callable[[], Record], least_size: int) -> list[Record]:
        data = self.data
        start, count = data.offset, read_length(data)
        self.records += data.plausible(count, "records", least_size, start)
        if self.records > data.source.options.max_instances:
            data.source.limit("max_instances", self.records, "the number of records", f"{data.unit} {start}")
        return [read() for _ in range(count)]


def encode_records(fields: list[Field], record: Record) -> tuple[bytes, bytes]:
    """The mask's bits and the data. An optional field that is None or absent is null."""
    bits, pieces = bytearray(), list[bytes]()

    def put(kind: Any, value: Any) -> None:
        if isinstance(kind, list):
            for name, inner, optional in kind:
                null = optional and value.get(name) is None
                if optional:
                    bits.append(null)
                if not null:
                    put(inner, value[name])
        elif isinstance(kind, Many):
            pieces.append(write_length(len(value)))
            if isinstance(kind.item, list):
                for item in value:
                    put(kind.item, item)
            else:
                pieces.append(np.asarray(value, np.dtype(kind.item).newbyteorder(">")).tobytes())
        elif not isinstance(kind, str):
            pieces.append(np.asarray(value, kind.base).tobytes())
        elif kind in (STRING, BYTES):
            octets = value.encode("utf-8", "replace") if kind == STRING else value
            pieces.extend((write_length(len(octets)), octets))
        else:
            pieces.append(struct.pack(">" + kind, value))

    put(fields, record)
    return bytes(bits), b"".join(pieces)


def encode(document: Document) -> bytes:
    bits, data = encode_records(schema.root(document.minor), document.root)
    return write_packet(write_mask(bits) + struct.pack(">HH", document.major, document.minor) + data)
