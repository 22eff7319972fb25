"""Decoding baseline and progressive JPEG, so that a conversion without Blender can give an engine a PNG."""

import re
import struct
from dataclasses import dataclass, field

import numpy as np

from ...model.types import Array
from .info import JPEG_FRAMES, MOST_PIXELS, ImageError

ZIGZAG = sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 if (i // 8 + i % 8) % 2 else i % 8))
END_OF_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
RESTART = re.compile(rb"\xff+[\xd0-\xd7]")
YCC_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
MOST_SCANS = 64

Table = list[int]  # by the next 16 bits: code length * 256 + symbol


@dataclass
class Component:
    across: int  # blocks in each group of blocks
    down: int
    quantisation: int
    coefficients: Array = field(default_factory=lambda: np.empty(0))  # int32 (rows, columns, 64), in zigzag order


class Bits:
    def __init__(self, data: bytes) -> None:
        octets = np.frombuffer(data.replace(b"\xff\x00", b"\xff") + bytes(8), np.uint8).astype(np.uint32)
        self.windows = (octets[:-2] << 16 | octets[1:-1] << 8 | octets[2:]).data
        self.at = 0

    def take(self, count: int) -> int:
        at = self.at
        self.at = at + count
        return self.windows[at >> 3] >> (24 - (at & 7) - count) & (1 << count) - 1

    def symbol(self, table: Table) -> int:
        entry = table[self.windows[self.at >> 3] >> (8 - (self.at & 7)) & 0xFFFF]
        self.at += entry >> 8
        return entry & 255

    def signed(self, count: int) -> int:
        value = self.take(count)
        return value if not count or value >> (count - 1) else value - (1 << count) + 1


def solid(red: int, green: int, blue: int) -> bytes:
    """An 8 by 8 JPEG of one colour."""
    levels = np.rint(np.linalg.solve(YCC_TO_RGB, [red, green, blue]) - [128, 0, 0]).astype(int).tolist()
    bits = ""
    for level in levels:  # the size of the block's mean in a 4-bit code, the mean, and "no more" in a 1-bit code
        size = abs(level).bit_length()
        bits += f"{size:04b}" + (f"{level if level > 0 else level + (1 << size) - 1:0{size}b}" if size else "") + "0"
    bits += "1" * (-len(bits) % 8)
    segments = (
        (0xDB, b"\0" + bytes([8] * 64)),
        (0xC0, struct.pack(">BHHB", 8, 8, 8, 3) + b"\1\x11\0\2\x11\0\3\x11\0"),
        (0xC4, b"\0" + bytes([0, 0, 0, 12, *[0] * 12, *range(12)]) + b"\x10" + bytes([1, *[0] * 16])),
        (0xDA, b"\3\1\0\2\0\3\0\0\x3f\0"),
    )
    head = b"".join(struct.pack(">BBH", 255, marker, len(body) + 2) + body for marker, body in segments)
    return b"\xff\xd8" + head + int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0") + b"\xff\xd9"


def decode(data: bytes) -> Array:
    """uint8 (height, width, 4), top row first."""
    try:
        return _Decoder().run(data)
    except ImageError:
        raise
    except (LookupError, ValueError, struct.error, ZeroDivisionError):
        raise ImageError("it is damaged or cut short") from None


class _Decoder:
    def __init__(self) -> None:
        self.quantisation: dict[int, Array] = {}
        self.tables: dict[int, Table] = {}
        self.components: dict[int, Component] = {}
        self.width = self.height = self.across = self.down = self.interval = self.scans = self.empty_blocks = 0
        self.rgb = False

    def run(self, data: bytes) -> Array:
        at = 2
        while at + 4 <= len(data) and data[at + 1] != 0xD9:
            marker, size = struct.unpack_from(">xBH", data, at)
            if marker == 0xFF:
                at += 1
                continue
            body, at = data[at + 4 : at + 2 + size], at + 2 + size
            if marker == 0xDA:
                end = END_OF_SCAN.search(data, at)
                self.scan(body, data[at : end.start() if end else len(data)])
                at = end.start() if end else len(data)
            else:
                self.segment(marker, body)
        if not self.scans:
            raise ImageError("it has no pixels")
        return self.pixels()

    def segment(self, marker: int, body: bytes) -> None:
        if marker in JPEG_FRAMES:
            self.frame(marker, body)
        elif marker == 0xDD:
            self.interval = int.from_bytes(body[:2])
        elif marker == 0xEE and body.startswith(b"Adobe"):
            self.rgb = body[11] == 0
        while marker == 0xDB and body:
            wide = body[0] >> 4
            self.quantisation[body[0] & 15] = np.frombuffer(body, ">u2" if wide else "u1", 64, 1)
            body = body[129 if wide else 65 :]
        while marker == 0xC4 and body:
            lengths = [length for length, count in enumerate(body[1:17], 1) for _ in range(count)]
            table: Table = []
            for length, symbol in zip(lengths, body[17:], strict=False):
                table += [length << 8 | symbol] * min(1 << 16 - length, 65536 - len(table))
            self.tables[body[0]], body = table, body[17 + len(lengths) :]

    def frame(self, marker: int, body: bytes) -> None:
        depth, self.height, self.width, count = struct.unpack_from(">BHHB", body)
        if marker > 0xC2 or depth != 8 or count not in (1, 3) or not 0 < self.width * self.height <= MOST_PIXELS:
            raise ImageError("it is a rare kind of JPEG, or too large")
        self.components = {
            name: Component(sampling >> 4, sampling & 15, table) if count > 1 else Component(1, 1, table)
            for name, sampling, table in struct.iter_unpack("3B", body[6 : 6 + 3 * count])
        }
        self.across = max(component.across for component in self.components.values())
        self.down = max(component.down for component in self.components.values())
        rows, columns = -(-self.height // (8 * self.down)), -(-self.width // (8 * self.across))
        for component in self.components.values():
            component.coefficients = np.zeros((rows * component.down, columns * component.across, 64), np.int32)

    def scan(self, header: bytes, data: bytes) -> None:
        self.scans += 1
        if self.scans > MOST_SCANS:
            raise ImageError("it has too many scans")
        first, last, approximation = header[-3:]
        members = [(self.components[name], tables) for name, tables in struct.iter_unpack("2B", header[1:-3])]
        starts, owners = self.block_order([component for component, _ in members])
        stores = [component.coefficients.reshape(-1).data for component, _ in members]
        refining, shift = approximation >> 4, approximation & 15
        step = self.interval or len(starts)
        for piece, group in zip(RESTART.split(data), range(0, len(starts), step), strict=False):
            bits, means, self.empty_blocks = Bits(piece), [0] * len(members), 0
            for blocks in starts[group : group + step].tolist():
                for start, owner in zip(blocks, owners, strict=True):
                    store, tables = stores[owner], members[owner][1]
                    if not first and refining:
                        store[start] |= bits.take(1) << shift
                    elif not first:
                        means[owner] += bits.signed(bits.symbol(self.tables[tables >> 4]))
                        store[start] = means[owner] << shift
                    if last:
                        read = self.refine_details if refining else self.read_details
                        read(bits, self.tables[16 | tables & 15], store, start + max(first, 1), start + last, shift)

    def block_order(self, members: list[Component]) -> tuple[Array, list[int]]:
        """Where each block of a scan starts in its component, by group of blocks; and each block's component."""
        grids = [np.arange(0, c.coefficients.size, 64).reshape(c.coefficients.shape[:2]) for c in members]
        if len(members) == 1:
            rows = -(-self.height * members[0].down // (8 * self.down))
            columns = -(-self.width * members[0].across // (8 * self.across))
            return grids[0][:rows, :columns].reshape(-1, 1), [0]
        groups = [
            grid.reshape(len(grid) // c.down, c.down, -1, c.across).swapaxes(1, 2).reshape(-1, c.down * c.across)
            for grid, c in zip(grids, members, strict=True)
        ]
        return np.hstack(groups), [owner for owner, group in enumerate(groups) for _ in range(group.shape[1])]

    def read_details(self, bits: Bits, table: Table, store: memoryview, at: int, last: int, shift: int) -> None:
        if self.empty_blocks:
            self.empty_blocks -= 1
            return
        while at <= last:
            zeros, size = divmod(bits.symbol(table), 16)
            if not size and zeros < 15:
                self.empty_blocks = (1 << zeros) + bits.take(zeros) - 1
                return
            if size:
                store[at + zeros] = bits.signed(size) << shift
            at += zeros + 1

    def refine_details(self, bits: Bits, table: Table, store: memoryview, at: int, last: int, shift: int) -> None:
        """A later scan of a progressive image: one more bit for each known value, and new values of that size."""
        while at <= last:
            zeros, value = 64, 0
            if not self.empty_blocks:
                zeros, size = divmod(bits.symbol(table), 16)
                if size:
                    value = 1 << shift if bits.take(1) else -1 << shift
                elif zeros < 15:
                    self.empty_blocks, zeros = (1 << zeros) + bits.take(zeros), 64
            while at <= last and (store[at] or zeros):
                if not store[at]:
                    zeros -= 1
                elif bits.take(1):
                    store[at] += 1 << shift if store[at] > 0 else -1 << shift
                at += 1
            if value and at <= last:
                store[at] = value
            at += 1
        self.empty_blocks = max(self.empty_blocks - 1, 0)

    def pixels(self) -> Array:
        waves = np.cos((2 * np.arange(8) + 1) * np.arange(8)[:, None] * np.pi / 16) / 2
        waves[0] /= np.sqrt(2)
        basis = np.kron(waves, waves)[ZIGZAG]
        planes = []
        for component in self.components.values():
            scaled = (basis * self.quantisation[component.quantisation][:, None]).astype(np.float32)
            blocks = component.coefficients.astype(np.float32) @ scaled
            plane = blocks.reshape(*blocks.shape[:2], 8, 8).swapaxes(1, 2).reshape(8 * len(blocks), -1)
            rows = np.arange(self.height) * component.down // self.down
            planes.append(plane[rows][:, np.arange(self.width) * component.across // self.across])
        colors = np.stack(planes, -1)
        result = np.full((self.height, self.width, 4), 255, np.uint8)
        result[..., :3] = np.clip((colors if self.rgb or len(planes) == 1 else colors @ YCC_TO_RGB.T) + 128.5, 0, 255)
        return result
