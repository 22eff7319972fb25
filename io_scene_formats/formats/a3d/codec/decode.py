"""Decodes an Alternativa file's bytes into records, field by field as `schema` lists them. Numbers are big-endian."""

import copy
from dataclasses import dataclass, replace

from ....model.messages import FormatError, Report
from ...parsing.binary import ByteReader
from ...parsing.source import Source
from . import framing, schema
from .layout_detection import AUTO, has_small_ids, is_plausible, order_matters, other_layout, warn_of_ambiguity
from .records import Document
from .schema import BYTES, ENGINE, SPECIFICATION, STRING, ArrayOf, Field, Fields, FieldValue, Record

VERSION_1_START = b"\0\1\0\0"
VERSION_2_START = b"\0\2\0"  # the major version, and the high byte of the minor


@dataclass
class _Candidate:
    """The root's last arrays, from the skins on, as decoded in one of the two orders."""

    array_order: str
    arrays: Record
    is_plausible: bool
    uses_all_bytes: bool
    report: Report  # the warnings from decoding, which are passed on only if this candidate is chosen

    @property
    def score(self) -> tuple[bool, ...]:
        """The evidence that this order is the right one, strongest first."""
        return (self.is_plausible, self.uses_all_bytes, has_small_ids(self.arrays))


def decode(source: Source, layout: str = AUTO) -> Document:
    if source.data.startswith(VERSION_1_START):
        return _decode_version_1(source)
    body = framing.read_packet(source)
    # A raw packet has no checksum, so only the version after its mask tells it from another program's file.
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
    document = Document(major, minor, decoder.read_record(schema.ROOT_START), gzip=framing.is_gzip(source.data))
    chosen = _best_candidate(decoder, document) if layout == AUTO else _decode_last_arrays(decoder, document, layout)
    source.report.extend(chosen.report)
    document.root |= chosen.arrays
    document.array_order = chosen.array_order
    return document


def _decode_version_1(source: Source) -> Document:
    """Version 1 has no packet, and its version comes before the mask."""
    data = ByteReader(source, ">")
    data.skip(len(VERSION_1_START))
    mask = framing.read_mask(data)
    return Document(major=1, minor=0, root=_Decoder(data, mask).read_record(schema.V1_ROOT))


def _decode_last_arrays(decoder: "_Decoder", document: Document, array_order: str) -> _Candidate:
    """Decode the rest of the root in one order, without advancing `decoder`."""
    trial = decoder.copy()
    arrays = trial.read_record(schema.root_end(document.minor, skins_last=array_order == SPECIFICATION))
    return _Candidate(
        array_order,
        arrays,
        is_plausible=is_plausible(document.root | arrays),
        uses_all_bytes=trial.data.left == 0,
        report=trial.data.source.report,
    )


def _best_candidate(decoder: "_Decoder", document: Document) -> _Candidate:
    """A file does not state the order of its arrays, so both are tried. The compression tells which is likelier."""
    report = decoder.data.source.report
    likelier_order = SPECIFICATION if document.gzip else ENGINE
    try:
        likelier = _decode_last_arrays(decoder, document, likelier_order)
    except FormatError:
        other = _plausible_candidate(decoder, document, other_layout(likelier_order))
        if other is None:
            raise
        if not other.uses_all_bytes:
            report.warn(f"Only the {other.array_order.title()} layout fits, and the file's end could not be read")
        return other
    if not order_matters(likelier.arrays):
        return likelier
    other = _plausible_candidate(decoder, document, other_layout(likelier_order))
    if other is None or other.score < likelier.score:
        return likelier
    if other.score > likelier.score:
        return other
    warn_of_ambiguity(report, "the skins, spot lights and sprites", likelier_order)
    return likelier


def _plausible_candidate(decoder: "_Decoder", document: Document, array_order: str) -> _Candidate | None:
    try:
        candidate = _decode_last_arrays(decoder, document, array_order)
    except FormatError:
        return None
    return candidate if candidate.is_plausible else None


class _Decoder:
    """Reads records from the data, and takes a bit of the null mask for each optional field."""

    def __init__(self, data: ByteReader, mask: bytes) -> None:
        self.data = data
        self.mask = mask
        self.next_bit = 0
        self.record_count = 0

    def copy(self) -> "_Decoder":
        """A decoder at the same offset, with a report of its own."""
        decoder = copy.copy(self)
        decoder.data = copy.copy(self.data)
        decoder.data.source = replace(self.data.source, report=Report())
        return decoder

    def read_record(self, fields: Fields) -> Record:
        record: Record = {}
        for field in fields:
            is_null = field.optional and self.read_null_bit(field)
            record[field.name] = None if is_null else self.read_value(field)
        return record

    def read_null_bit(self, field: Field) -> bool:
        if self.next_bit == len(self.mask):
            raise self.data.error(f"the null mask ends before the field {field.name}")
        self.next_bit += 1
        return bool(self.mask[self.next_bit - 1])

    def read_value(self, field: Field) -> FieldValue:
        data = self.data
        kind = field.kind
        if isinstance(kind, list):
            return self.read_record(kind)
        if isinstance(kind, ArrayOf):
            return self.read_array(kind)
        if not isinstance(kind, str):
            return data.array(kind.base, *kind.shape)
        if kind == STRING:
            return data.text(framing.read_length(data))
        if kind == BYTES:
            return data.take(framing.read_length(data))
        try:
            return data.unpack(kind)[0]
        except FormatError:
            raise data.error(f"the data ends early, in the field {field.name}") from None

    def read_array(self, kind: ArrayOf) -> FieldValue:
        """A list of records, or a numpy array of any other items."""
        data = self.data
        start = data.offset
        count = framing.read_length(data)
        if not isinstance(kind.item, list):
            return data.array(kind.item, count)
        # A record whose fields are all optional may take no bytes at all.
        min_size = 0 if all(field.optional for field in kind.item) else 1
        self.record_count += data.checked_count(count, "records", min_size, start)
        data.source.check_limit("max_instances", self.record_count, "the number of records", f"{data.unit} {start}")
        return [self.read_record(kind.item) for _ in range(count)]
