"""libGDX models: one tree of values, stored as JSON text in `.g3dj` or as a dialect of UBJSON in `.g3db`."""

from ..format import Checker, Format, Reader, Writer
from .options import G3dReadOptions, G3dWriteOptions


def _reader() -> Reader[G3dReadOptions]:
    from .reader import scene

    return scene


def _writer() -> Writer[G3dWriteOptions]:
    from .writer import scene

    return scene


def _checker() -> Checker[G3dReadOptions]:
    from .checker import model

    return model


FORMAT = Format(
    id="g3d",
    label="G3D",
    title="libGDX G3D",
    description="a libGDX model",
    reads=(".g3db", ".g3dj"),
    writes=(".g3db", ".g3dj"),
    up_axis="Y",
    read_options=G3dReadOptions,
    write_options=G3dWriteOptions,
    reader=_reader,
    writer=_writer,
    checker=_checker,
)
