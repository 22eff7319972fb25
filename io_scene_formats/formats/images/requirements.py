"""An engine's requirements for image files. The writers meet them, and `check` reports violations."""

import math
from typing import NamedTuple

from .info import ImageInfo, png_is_whole, probe


class ImageFault(NamedTuple):
    text: str  # completes the sentence "A texture ..."
    fatal: bool  # the engine will not load it; otherwise it will look wrong


DAMAGED = ImageFault("is damaged or cut short", fatal=True)


class ImageRequirements(NamedTuple):
    kinds: tuple[str, ...]
    plain_8_bit: bool = False  # 8 bits to a channel, and not interlaced
    power_of_two: bool = False
    color: bool = False  # more than one channel
    true_alpha: bool = False  # no colour key, and no palette whose alpha table is short
    largest_side: int = 0  # 0 for any
    checksums: bool = False  # the engine verifies a PNG's checksums
    required: bool = True  # the model does not load if an image is missing

    def faults(self, data: bytes | None) -> list[ImageFault]:
        info = probe(data)
        if data is None or info.kind not in self.kinds:
            return [ImageFault(f"is not {' or '.join(kind.upper() for kind in self.kinds)}", fatal=True)]
        rules = {
            DAMAGED: info.kind == "png" and not png_is_whole(data, checksums=self.checksums),
            ImageFault("is a run-length BMP", fatal=True): info.run_length,
            ImageFault("is interlaced or does not have 8 bits to a channel", fatal=True): self.plain_8_bit
            and not info.plain_8_bit,
            ImageFault("has sides that are not powers of two", fatal=True): self.power_of_two and not info.power_of_two,
            ImageFault(f"has a side over {self.largest_side} pixels", fatal=True): self._is_too_large(info),
            ImageFault("has one channel, which is taken for alpha and draws black", fatal=False): (
                self.color and info.one_channel
            ),
            ImageFault("has a color key or a short alpha table, and draws solid or vanishes", fatal=False): (
                self.true_alpha and info.has_color_key
            ),
        }
        return [fault for fault, is_present in rules.items() if is_present]

    def nearest_allowed_side(self, side: int, limit: int = 0) -> int:
        """`limit` is the user's, if any. `side` must be within it."""
        if self.power_of_two:
            side = 2 ** round(math.log2(side))
            side //= 2 if 0 < limit < side else 1
        return min(side, self.largest_side or side)

    def sizes_in_words(self) -> str:
        rules = ["powers of two"] if self.power_of_two else []
        if self.largest_side:
            rules.append(f"at most {self.largest_side} pixels")
        return ", ".join(rules)

    def _is_too_large(self, info: ImageInfo) -> bool:
        return 0 < self.largest_side < max(info.width, info.height)
