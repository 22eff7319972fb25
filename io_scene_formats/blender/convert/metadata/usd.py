"""The up axis and the rate of a USD file. Blender's importer reports neither, and not every Blender has `pxr`."""

import io
import re
import struct
import zipfile
from dataclasses import dataclass
from itertools import accumulate

UP_AXIS = b"upAxis"
RATES = (b"timeCodesPerSecond", b"framesPerSecond")  # the first that the file has is used
USUAL_RATE = 24.0
CRATE_SIGNATURE = b"PXR-USDC"
CONTENTS_POINTER = 16  # where a crate has the offset of its table of contents
SECTION = struct.Struct("<16sqq")  # name, start, size
PAYLOAD_MASK = 2**48 - 1  # the part of a field's value that is a token's number, a float, or a double's offset
IS_INLINE = 2**62
DELTA_SIZES = (0, 1, 2, 4)  # in bytes, by an integer's two-bit code; 0 is the commonest delta
MIN_MATCH = 4  # LZ4 copies at least this many bytes
# Comments and strings match first, so their contents are skipped. A layer's metadata ends where its prims begin.
TEXT_TOKEN = re.compile(
    rb'#[^\n]*|"""(?s:.*?)"""|"[^"\n]*"|(?P<prim>\b(?:def|over|class)\s)'
    rb"|\b(?P<name>%b)\s*=\s*[\"']?(?P<value>[-+.\w]+)[\"']?" % b"|".join((UP_AXIS, *RATES))
)

Fields = dict[bytes, bytes | float]


@dataclass(frozen=True)
class Layer:
    is_y_up: bool
    rate: float  # time codes per second


def read_layer(data: bytes) -> Layer:
    """The metadata of a text file, a binary one (a crate), or a package. Raises ValueError for a damaged file."""
    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as package:
                data = package.read(package.infolist()[0])
        fields = _crate_fields(data) if data.startswith(CRATE_SIGNATURE) else _text_fields(data)
    except (LookupError, OverflowError, struct.error, zipfile.BadZipFile) as error:
        raise ValueError from error
    rate = next((float(fields[name]) for name in RATES if name in fields), USUAL_RATE)
    return Layer(is_y_up=fields.get(UP_AXIS, b"Y") == b"Y", rate=rate)


def _text_fields(data: bytes) -> Fields:
    fields: Fields = {}
    for token in TEXT_TOKEN.finditer(data):
        if token["prim"]:
            break
        if token["name"]:
            fields[token["name"]] = token["value"]
    return fields


def _crate_fields(data: bytes) -> Fields:
    """A crate lists each distinct field once, as the token of its name and its value."""
    stream = io.BytesIO(data)
    stream.seek(CONTENTS_POINTER)
    stream.seek(_read_count(stream))
    sections = [SECTION.unpack(stream.read(SECTION.size)) for _ in range(_read_count(stream))]
    starts = {name.rstrip(b"\0"): start for name, start, _ in sections}

    stream.seek(starts[b"TOKENS"] + 16)  # past the number of tokens and their uncompressed size
    tokens = _read_compressed(stream).split(b"\0")
    stream.seek(starts[b"FIELDS"])
    field_count = _read_count(stream)
    names = [tokens[number] for number in _decode_integers(_read_compressed(stream), field_count)]
    values = struct.unpack(f"<{field_count}Q", _read_compressed(stream))

    fields: Fields = {}
    for name, value in zip(names, values, strict=True):
        payload = value & PAYLOAD_MASK
        if name == UP_AXIS:
            fields[name] = tokens[payload]
        elif name in RATES and value & IS_INLINE:
            (fields[name],) = struct.unpack_from("<f", payload.to_bytes(8, "little"))
        elif name in RATES:
            (fields[name],) = struct.unpack_from("<d", data, payload)
    return fields


def _read_count(stream: io.BytesIO) -> int:
    return int(struct.unpack("<Q", stream.read(8))[0])


def _decode_integers(data: bytes, count: int) -> list[int]:
    """A crate stores integers as deltas: the commonest delta, a two-bit code for each integer, and the other deltas."""
    commonest = int.from_bytes(data[:4], "little", signed=True)
    offset = 4 + (count + 3) // 4
    deltas = []
    for index in range(count):
        size = DELTA_SIZES[data[4 + index // 4] >> 2 * (index % 4) & 3]
        deltas.append(int.from_bytes(data[offset : offset + size], "little", signed=True) if size else commonest)
        offset += size
    return list(accumulate(deltas))


def _read_compressed(stream: io.BytesIO) -> bytes:
    """Read and decompress a size, a byte that is 0 for all but gigabytes of data, and one LZ4 block."""
    block = io.BytesIO(stream.read(_read_count(stream))[1:])
    output = bytearray()
    while lengths := block.read(1):
        output += block.read(_read_lz4_length(lengths[0] >> 4, block))
        distance = int.from_bytes(block.read(2), "little")
        if not distance:
            break
        for _ in range(_read_lz4_length(lengths[0] & 15, block) + MIN_MATCH):
            output.append(output[-distance])
    return bytes(output)


def _read_lz4_length(start: int, block: io.BytesIO) -> int:
    """A length starts as four bits, and continues in further bytes for as long as all bits are set."""
    length = start
    has_more = start == 15
    while has_more:
        more = block.read(1)[0]
        length += more
        has_more = more == 255
    return length
