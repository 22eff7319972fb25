"""zlib compression at a level that suits the data's size."""

import zlib

LARGE_BYTES = 2**20  # above this size, the default level would take most of an import's or export's time
MEMORY_LEVEL = 9  # the highest: quicker on vertex data, and slightly slower on repetitive text


def compress(data: bytes) -> bytes:
    level = zlib.Z_BEST_SPEED if len(data) > LARGE_BYTES else zlib.Z_DEFAULT_COMPRESSION
    compressor = zlib.compressobj(level, memLevel=MEMORY_LEVEL)
    return compressor.compress(data) + compressor.flush()
