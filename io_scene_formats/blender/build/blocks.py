"""The data-blocks that one import makes, so that a failed one can take them all back."""

from typing import Any

import bpy

from ...geometry.names import clipped


class Blocks:
    def __init__(self) -> None:
        self._made: list[Any] = []
        self._makers: dict[str, Any] = {}

    def new(self, kind: str, name: str, *arguments: Any) -> Any:
        """`kind` names a collection of `bpy.data`."""
        if kind not in self._makers:
            self._makers[kind] = getattr(bpy.data, kind).new
        self._made.append(block := self._makers[kind](clipped(name, 255) or "Unnamed", *arguments))
        return block

    def adopt(self, block: Any) -> Any:
        self._made.append(block)
        return block

    def remove_all(self) -> None:
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove(self._made)
