"""zlib compression on all cores."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor

PIECE = 2**20


def compress(data: bytes) -> bytes:
    """A zlib stream. Large data is cut into pieces that end on whole bytes, so they can be packed side by side."""
    if len(data) <= PIECE:
        return zlib.compress(data)

    def packed(start: int) -> bytes:
        packer = zlib.compressobj(1, wbits=-15)
        ending = zlib.Z_FINISH if start + PIECE >= len(data) else zlib.Z_SYNC_FLUSH
        return packer.compress(memoryview(data)[start : start + PIECE]) + packer.flush(ending)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        pieces = pool.map(packed, range(0, len(data), PIECE))
        checksum = zlib.adler32(data).to_bytes(4)
        return b"".join([b"\x78\x01", *pieces, checksum])
