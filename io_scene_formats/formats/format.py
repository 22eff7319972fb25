"""The description of a format, and the interfaces of its reader, writer and checker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

from .options import ReadOptions, WriteOptions

if TYPE_CHECKING:
    from ..model.messages import Report
    from ..model.scene import Scene
    from ..model.types import Array, Values
    from .files.output import Chunks, Output
    from .parsing.source import Source

Reading = TypeVar("Reading", bound=ReadOptions)
Writing = TypeVar("Writing", bound=WriteOptions)
Options_contra = TypeVar("Options_contra", contravariant=True)


class Reader(Protocol[Options_contra]):
    def read(self, source: Source, options: Options_contra, /) -> Scene:
        """The file's scene, in the file's axes."""


class Encoded(NamedTuple):
    """The result of a writer."""

    chunks: Chunks
    written_scene: Callable[[], Scene]  # the scene as the engine will play it; called only to verify the export


class Writer(Protocol[Options_contra]):
    def write(self, scene: Scene, output: Output, options: Options_contra, /) -> Encoded:
        """Prepare and encode a scene in the file's axes. The writer may change it. Side files go to `output`."""


class Checker(Protocol[Options_contra]):
    def check(self, source: Source, options: Options_contra, problems: Report, /) -> None:
        """Add to `problems` what would keep the engine from loading and drawing the file."""


class Tabulator(Protocol[Options_contra]):
    """For a format that holds plants. `matrix` takes the file's space to the scene's."""

    def table(self, source: Source, options: Options_contra, matrix: Array, /) -> Chunks:
        """A CSV file with a row for each shape."""

    def summary(self, source: Source, options: Options_contra, matrix: Array, /) -> Values:
        """What `info` says of the plant."""


@dataclass(frozen=True)
class Format(Generic[Reading, Writing]):
    """`reader`, `writer` and `checker` import their module when called, so that enabling the add-on stays quick."""

    id: str  # names the package, the operators and the key in extras
    label: str  # in messages
    title: str  # in menus
    description: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    up_axis: str
    read_options: type[Reading]
    write_options: type[Writing]
    reader: Callable[[], Reader[Reading]]
    writer: Callable[[], Writer[Writing]]
    checker: Callable[[], Checker[Reading]]
    converts_at_roots: bool = False  # scale and axes go into the root nodes, and the data stays as in the file
    tabulator: Callable[[], Tabulator[Reading]] | None = None

    @property
    def own_extensions(self) -> tuple[str, ...]:
        """The extensions that identify the format. `.xml` is read on request, but not from a folder or a drop."""
        return tuple(extension for extension in self.reads if extension != ".xml")


AnyFormat = Format[Any, Any]  # the table holds formats with different options
