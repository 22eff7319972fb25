"""zlib compression on all cores."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

PIECE = 2**20  # bytes
FASTEST_HEADER = b"\x78\x01"  # of a zlib stream with a 32 KB window, at the fastest level

# With the end of a block these make sixteen symbols, so each has a code of four bits: its place here.
NUMBER_CHARACTERS = b" ,-.0123456789e"
NO_CODE = 0xFF
END_OF_BLOCK = 256
END_OF_NUMBERS = b"\x0f\0\0\xff\xff"  # the end's code, and an empty stored block, which ends on a whole byte


def compress(data: bytes) -> bytes:
    """A zlib stream. Large data is cut into pieces that end on whole bytes, so they can be packed side by side."""
    if len(data) <= PIECE:
        return zlib.compress(data)

    def compress_piece(start: int) -> bytes:
        end = start + PIECE
        compressor = zlib.compressobj(zlib.Z_BEST_SPEED, wbits=-zlib.MAX_WBITS)  # negative: no header or checksum
        ending = zlib.Z_FINISH if end >= len(data) else zlib.Z_SYNC_FLUSH
        return compressor.compress(memoryview(data)[start:end]) + compressor.flush(ending)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        checksum = pool.submit(zlib.adler32, data)
        # Numbers are packed here: that holds the interpreter's lock, and other threads keep the memory that they free.
        starts = range(0, len(data), PIECE)
        jobs = [_number_block(data, start) or pool.submit(compress_piece, start) for start in starts]
        pieces = [job if isinstance(job, bytes) else job.result() for job in jobs]
        return b"".join([FASTEST_HEADER, *pieces, checksum.result().to_bytes(4, "big")])


def _number_block(data: bytes, start: int) -> bytes:
    """A piece before the last that only lists numbers, packed to half, six times as fast as zlib. Otherwise nothing."""
    end = start + PIECE
    if end >= len(data) or data[start] not in NUMBER_CHARACTERS or data[end - 1] not in NUMBER_CHARACTERS:
        return b""
    codes = data[start:end].translate(_code_table())
    if NO_CODE in codes:
        return b""
    pairs = np.frombuffer(codes, "<u2")
    packed = (pairs | pairs >> 4).astype(np.uint8)
    return b"".join([_number_block_header(), packed.data, END_OF_NUMBERS])


@cache
def _code_table() -> bytes:
    table = bytearray([NO_CODE]) * 256
    for code, character in enumerate(NUMBER_CHARACTERS):
        table[character] = int(f"{code:04b}"[::-1], 2)  # a code starts at its highest bit, and a byte at its lowest
    return bytes(table)


@cache
def _number_block_header() -> bytes:
    """That of a block with its own Huffman codes (RFC 1951, 3.2.7). An unused length symbol fills its last byte."""
    symbol_count = END_OF_BLOCK + 2
    length_order = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4)
    fields = [(0, 1), (2, 2)]  # each is a value and its bits: not the last block, and of this type
    fields += [(symbol_count - 257, 5), (0, 5), (len(length_order) - 4, 4)]
    fields += [(length in (0, 4), 3) for length in length_order]  # so a bit tells no code from one of four bits
    fields += [(symbol in (*NUMBER_CHARACTERS, END_OF_BLOCK), 1) for symbol in range(symbol_count)]
    fields += [(0, 1)]  # the only distance has no code
    bits = [value >> place & 1 for value, width in fields for place in range(width)]
    return np.packbits(bits, bitorder="little").tobytes()
