"""Writing a JPEG of one colour, as a placeholder for a missing JPEG."""

import struct

import numpy as np

YCC_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
QUANTISATION, FRAME, HUFFMAN_TABLES, SCAN = 0xDB, 0xC0, 0xC4, 0xDA  # markers
START, END = b"\xff\xd8", b"\xff\xd9"


def solid(red: int, green: int, blue: int) -> bytes:
    """An 8 by 8 JPEG of one colour."""
    levels = np.rint(np.linalg.solve(YCC_TO_RGB, [red, green, blue]) - [128, 0, 0]).astype(int).tolist()
    bits = "".join(_block_bits(level) for level in levels)
    bits += "1" * (-len(bits) % 8)
    segments = {
        QUANTISATION: b"\0" + bytes([8] * 64),
        FRAME: struct.pack(">BHHB", 8, 8, 8, 3) + b"\1\x11\0\2\x11\0\3\x11\0",
        HUFFMAN_TABLES: b"\0" + bytes([0, 0, 0, 12, *[0] * 12, *range(12)]) + b"\x10" + bytes([1, *[0] * 16]),
        SCAN: b"\3\1\0\2\0\3\0\0\x3f\0",
    }
    head = b"".join(struct.pack(">BBH", 255, marker, len(body) + 2) + body for marker, body in segments.items())
    scan = int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0")
    return START + head + scan + END


def _block_bits(mean: int) -> str:
    """The size of the block's mean in a 4-bit code, the mean, and the end of the block in a 1-bit code."""
    size = abs(mean).bit_length()
    value = mean if mean > 0 else mean + (1 << size) - 1
    value_bits = f"{value:0{size}b}" if size else ""
    return f"{size:04b}{value_bits}0"
