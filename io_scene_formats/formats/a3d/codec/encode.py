"""Encodes an Alternativa file's records as bytes, field by field as `schema` lists them. Numbers are big-endian."""

import struct

import numpy as np

from . import framing, schema
from .records import Document
from .schema import BYTES, SPECIFICATION, STRING, ArrayOf, Fields, FieldValue, Kind, Record


def encode(document: Document) -> bytes:
    fields = schema.root(document.minor, skins_last=document.array_order == SPECIFICATION)
    mask_bits, data = encode_record(fields, document.root)
    version = struct.pack(">HH", document.major, document.minor)
    return framing.write_packet(framing.write_mask(mask_bits) + version + data, gzip=document.gzip)


def encode_record(fields: Fields, record: Record) -> tuple[bytes, bytes]:
    """The record's null mask bits and its data. An optional field that is None or absent is null."""
    encoder = _Encoder()
    encoder.write_record(fields, record)
    return bytes(encoder.mask_bits), b"".join(encoder.chunks)


class _Encoder:
    def __init__(self) -> None:
        self.mask_bits = bytearray()
        self.chunks: list[bytes] = []

    def write_record(self, fields: Fields, record: Record) -> None:
        for name, kind, optional in fields:
            if optional:
                is_null = record.get(name) is None
                self.mask_bits.append(is_null)
                if is_null:
                    continue
            self.write_value(kind, record[name])

    def write_value(self, kind: Kind, value: FieldValue) -> None:
        if isinstance(kind, list):
            self.write_record(kind, value)
        elif isinstance(kind, ArrayOf):
            self.write_array(kind, value)
        elif not isinstance(kind, str):
            self.chunks.append(np.asarray(value, kind.base).tobytes())
        elif kind == STRING:
            self.write_bytes(value.encode("utf-8", "replace"))
        elif kind == BYTES:
            self.write_bytes(value)
        else:
            self.chunks.append(struct.pack(">" + kind, value))

    def write_array(self, kind: ArrayOf, items: FieldValue) -> None:
        self.chunks.append(framing.write_length(len(items)))
        if isinstance(kind.item, list):
            for record in items:
                self.write_record(kind.item, record)
        else:
            dtype = np.dtype(kind.item).newbyteorder(">")
            self.chunks.append(np.asarray(items, dtype).tobytes())

    def write_bytes(self, data: bytes) -> None:
        self.chunks.append(framing.write_length(len(data)))
        self.chunks.append(data)
