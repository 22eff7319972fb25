"""What a format tells the rest of the add-on about itself."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .options import ReadOptions, WriteOptions


@dataclass(frozen=True)
class Format:
    """A format's package has `reader.read`, `writer.write` and `checker.check`.

    Readers and writers work in the file's axes; the conversion to and from the model's happens around them.
    """

    id: str  # names the package, the operators and the key in extras
    label: str  # in messages
    title: str  # in menus
    description: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    up_axis: str
    read_options: type[ReadOptions]
    write_options: type[WriteOptions]
    converts_at_roots: bool = False  # scale and axes go into the root nodes, and the data stays as in the file

    @property
    def own_extensions(self) -> tuple[str, ...]:
        """Those that mark a file as this format's. `.xml` is read on request, but not claimed in a folder or a drop."""
        return tuple(extension for extension in self.reads if extension != ".xml")

    def load(self, module: str) -> Any:
        return import_module(f".{self.id}.{module}", __package__)
