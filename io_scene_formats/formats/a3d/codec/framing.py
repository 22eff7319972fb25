"""The framing around Alternativa's records: the packet, the null mask and length prefixes.

Each starts with a big-endian number whose top bits say how many bytes that number takes.
"""

import struct
import zlib

import numpy as np

from ...parsing import deflate
from ...parsing.binary import ByteReader
from ...parsing.source import Source
from .schema import MAX_LENGTH

NOT_A3D = "this is not an Alternativa file, or it is damaged (other programs use .a3d too)"

# A packet's header is 0Z and 14 bits of size, where Z means compressed, or else 1 and 31 bits, always compressed.
COMPRESSED_PACKET = 0x40
LONG_PACKET = 0x80
GZIP_MAGIC = b"\x1f\x8b"  # no zlib stream starts with these bytes
GZIP_HEADER = GZIP_MAGIC + b"\x08\0\0\0\0\0\0\xff"  # deflate, with no name, time or system
ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
INFLATE_STEP = 2**24  # bytes between checks of the size limit

# The first byte of a mask or a length is 0xxxxxxx (short), 10xxxxxx (medium) or 11xxxxxx (long).
MEDIUM_FORM = 0x80
LONG_FORM = 0xC0
LOW_6_BITS = 0x3F

# A short mask starts with 0, two bits that count its further bytes, and its own first five bits.
SHORT_MASK_HEADER_BITS = 3
MAX_SHORT_MASK_BITS = 29


class TooLongError(ValueError):
    """An array, a string or the null mask is longer than its length prefix can say."""


def is_compressed(packet: bytes) -> bool:
    return bool(packet) and packet[0] >= COMPRESSED_PACKET


def is_gzip(packet: bytes) -> bool:
    return is_compressed(packet) and packet.startswith(GZIP_MAGIC, 4 if packet[0] >= LONG_PACKET else 2)


def read_packet(source: Source) -> bytes:
    """The packet's body, decompressed."""
    if source.data and source.data[0] >= LONG_PACKET:
        start = 4
        size = int.from_bytes(source.data[:start]) & 0x7FFFFFFF
    else:
        start = 2
        size = int.from_bytes(source.data[:start]) & 0x3FFF
    if is_compressed(source.data):
        return _inflate(source, start, size)
    body = source.data[start : start + size]
    if size == 0 or len(body) < size:
        raise source.error(NOT_A3D, "byte 0")
    return body


def _inflate(source: Source, start: int, size: int) -> bytes:
    compressed = source.data[start : start + size]
    stream = zlib.decompressobj(ZLIB_OR_GZIP)
    chunks = []
    inflated_size = 0
    try:
        while not stream.eof:
            chunk = stream.decompress(compressed, INFLATE_STEP)
            if not chunk:
                break
            compressed = stream.unconsumed_tail
            chunks.append(chunk)
            inflated_size += len(chunk)
            source.check_size(inflated_size, f"byte {start}")
    except zlib.error:
        raise source.error(NOT_A3D, f"byte {start}") from None
    if not stream.eof:
        cause = "the data ends early, inside the packet" if chunks else NOT_A3D
        end = min(len(source.data), start + size)
        raise source.error(cause, f"byte {end}")
    return b"".join(chunks)


def write_packet(body: bytes, *, gzip: bool = False) -> bytes:
    """The packet is always compressed, as the engine mistakes a short raw packet for version 1."""
    compressed = deflate.compress(body)
    if gzip:
        deflated = compressed[2:-4]  # without zlib's header and checksum
        compressed = GZIP_HEADER + deflated + struct.pack("<II", zlib.crc32(body), len(body) % 2**32)
    return packet_header(len(compressed)) + compressed


def packet_header(size: int) -> bytes:
    if size < 2**14:
        return (COMPRESSED_PACKET << 8 | size).to_bytes(2)
    return (LONG_PACKET << 24 | size).to_bytes(4)


def mask_size(body: bytes) -> int:
    """The number of bytes that the null mask at the start of `body` takes, with its header."""
    first = body[0] if body else 0
    if first < MEDIUM_FORM:
        return 1 + (first >> 5)
    if first < LONG_FORM:
        return 1 + (first & LOW_6_BITS)
    return 3 + int.from_bytes(body[:3]) % 2**22


def read_mask(data: ByteReader) -> bytes:
    """The null mask, with each bit as a byte that is 0 or 1."""
    first = data.byte()
    if first < MEDIUM_FORM:
        packed = bytes([first]) + data.take(first >> 5)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8))
        return bits[SHORT_MASK_HEADER_BITS:].tobytes()
    size = first & LOW_6_BITS
    if first >= LONG_FORM:
        size = size << 16 | data.unpack("H")[0]
    return np.unpackbits(data.array("u1", size)).tobytes()


def write_mask(bits: bytes) -> bytes:
    if len(bits) <= MAX_SHORT_MASK_BITS:
        further_bytes = (SHORT_MASK_HEADER_BITS + len(bits) - 1) // 8
        header_bits = [0, further_bytes >> 1, further_bytes & 1]
        return np.packbits([*header_bits, *bits]).tobytes()
    packed = np.packbits(np.frombuffer(bits, np.uint8)).tobytes()
    if len(packed) < 2**6:
        return bytes([MEDIUM_FORM | len(packed)]) + packed
    return _long_form(len(packed)) + packed


def read_length(data: ByteReader) -> int:
    first = data.byte()
    if first < MEDIUM_FORM:
        return first
    high_bits = first & LOW_6_BITS
    if first < LONG_FORM:
        return high_bits << 8 | data.byte()
    return high_bits << 16 | data.unpack("H")[0]


def write_length(length: int) -> bytes:
    if length < 2**7:
        return bytes([length])
    if length < 2**14:
        return (MEDIUM_FORM << 8 | length).to_bytes(2)
    return _long_form(length)


def _long_form(length: int) -> bytes:
    if length > MAX_LENGTH:
        raise TooLongError
    return (LONG_FORM << 16 | length).to_bytes(3)
