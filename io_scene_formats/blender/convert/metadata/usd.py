"""The up axis and the rate of a USD file. Blender's importer tells neither, and not every Blender has `pxr`."""

import io
import re
import struct
import zipfile
from dataclasses import dataclass
from itertools import accumulate

UP_AXIS = b"upAxis"
RATES = (b"timeCodesPerSecond", b"framesPerSecond")  # the first that is there counts
USUAL_RATE = 24.0
CRATE_SIGNATURE = b"PXR-USDC"
CONTENTS_POINTER = 16  # where a crate has the offset of its table of contents
SECTION = struct.Struct("<16sqq")  # name, start, size
PAYLOAD_MASK = 2**48 - 1  # of a field's value: a token's number, a float, or the offset of a double
IS_INLINE = 2**62
DELTA_SIZES = (0, 1, 2, 4)  # in bytes, by an integer's two-bit code; 0 is the commonest delta
LEAST_MATCH = 4  # LZ4 copies at least this many bytes
# Comments and strings come first, so that nothing in them counts. A layer's metadata ends where its prims begin.
TEXT_TOKEN = re.compile(
    rb'#[^\n]*|"""(?s:.*?)"""|"[^"\n]*"|(?P<prim>\b(?:def|over|class)\s)'
    rb"|\b(?P<name>%b)\s*=\s*[\"']?(?P<value>[-+.\w]+)[\"']?" % b"|".join((UP_AXIS, *RATES))
)

Fields = dict[bytes, bytes | float]


@dataclass(frozen=True)
class Layer:
    is_y_up: bool
    rate: float  # time codes in a second


def read_layer(data: bytes) -> Layer:
    """Of a text file, a binary one (a crate), or a package. Raises ValueError for a damaged file."""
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
    stream.seek(_count(stream))
    sections = [SECTION.unpack(stream.read(SECTION.size)) for _ in range(_count(stream))]
    starts = {name.rstrip(b"\0"): start for name, start, _ in sections}

    stream.seek(starts[b"TOKENS"] + 16)  # past their count and their unpacked size
    tokens = _unpacked(stream).split(b"\0")
    stream.seek(starts[b"FIELDS"])
    field_count = _count(stream)
    names = [tokens[number] for number in _integers(_unpacked(stream), field_count)]
    values = struct.unpack(f"<{field_count}Q", _unpacked(stream))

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


def _count(stream: io.BytesIO) -> int:
    return int(struct.unpack("<Q", stream.read(8))[0])


def _integers(data: bytes, count: int) -> list[int]:
    """They are stored as the commonest delta, a two-bit code for each, and the other deltas."""
    commonest = int.from_bytes(data[:4], "little", signed=True)
    offset = 4 + (count + 3) // 4
    deltas = []
    for index in range(count):
        size = DELTA_SIZES[data[4 + index // 4] >> 2 * (index % 4) & 3]
        deltas.append(int.from_bytes(data[offset : offset + size], "little", signed=True) if size else commonest)
        offset += size
    return list(accumulate(deltas))


def _unpacked(stream: io.BytesIO) -> bytes:
    """A size, a byte that is 0 for all but gigabytes of data, and one LZ4 block."""
    block = io.BytesIO(stream.read(_count(stream))[1:])
    output = bytearray()
    while lengths := block.read(1):
        output += block.read(_length(lengths[0] >> 4, block))
        distance = int.from_bytes(block.read(2), "little")
        if not distance:
            break
        for _ in range(_length(lengths[0] & 15, block) + LEAST_MATCH):
            output.append(output[-distance])
    return bytes(output)


def _length(start: int, block: io.BytesIO) -> int:
    """Four bits, which go on in further bytes while all their bits are set."""
    length = start
    goes_on = start == 15
    while goes_on:
        more = block.read(1)[0]
        length += more
        goes_on = more == 255
    return length
