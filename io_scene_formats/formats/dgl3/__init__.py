"""DGL3, the scene format of the DGL engine, with its `.mat` files and its predecessors DGL2 and DGL1."""

from ..format import Checker, Format, Reader, Writer
from .options import Dgl3ReadOptions, Dgl3WriteOptions


def _reader() -> Reader[Dgl3ReadOptions]:
    from .reader import scene

    return scene


def _writer() -> Writer[Dgl3WriteOptions]:
    from .writer import scene

    return scene


def _checker() -> Checker[Dgl3ReadOptions]:
    from .checker import model

    return model


FORMAT = Format(
    id="dgl3",
    label="DGL3",
    title="DGL3",
    description="a scene of the DGL engine",
    reads=(".dgl3", ".dgl2", ".dgl"),
    writes=(".dgl3",),
    up_axis="Y",
    read_options=Dgl3ReadOptions,
    write_options=Dgl3WriteOptions,
    reader=_reader,
    writer=_writer,
    checker=_checker,
)
