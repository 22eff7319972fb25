"""zlib compression on all cores."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor

PIECE = 2**20  # bytes
FASTEST_HEADER = b"\x78\x01"  # of a zlib stream with a 32 KB window, at the fastest level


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
        pieces = pool.map(compress_piece, range(0, len(data), PIECE))
        checksum = zlib.adler32(data).to_bytes(4, "big")
        return b"".join([FASTEST_HEADER, *pieces, checksum])
