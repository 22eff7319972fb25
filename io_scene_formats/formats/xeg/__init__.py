"""XEG, the XML graph in which GroIMP and OpenAlea exchange plants. A 3D turtle turns it into geometry."""

from ..format import Checker, Format, Reader, Tabulator, Writer
from .options import XegReadOptions, XegWriteOptions


def _reader() -> Reader[XegReadOptions]:
    from .reader import scene

    return scene


def _writer() -> Writer[XegWriteOptions]:
    from .writer import scene

    return scene


def _checker() -> Checker[XegReadOptions]:
    from . import checker

    return checker


def _tabulator() -> Tabulator[XegReadOptions]:
    from .reader import table

    return table


FORMAT = Format(
    id="xeg",
    label="XEG",
    title="GroIMP XEG",
    description="a GroIMP or OpenAlea plant graph",
    reads=(".xeg", ".xml"),
    writes=(".xeg",),
    up_axis="Z",
    read_options=XegReadOptions,
    write_options=XegWriteOptions,
    reader=_reader,
    writer=_writer,
    checker=_checker,
    converts_at_roots=True,
    tabulator=_tabulator,
)
