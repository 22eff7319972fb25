"""zlib compression at a level that suits the data's size."""

import zlib

LARGE_BYTES = 2**20  # above this size, the default level would take most of an import's or export's time


def compress(data: bytes) -> bytes:
    level = zlib.Z_BEST_SPEED if len(data) > LARGE_BYTES else zlib.Z_DEFAULT_COMPRESSION
    return zlib.compress(data, level)
