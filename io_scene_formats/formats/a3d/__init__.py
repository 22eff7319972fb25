"""Alternativa3D's A3D, versions 1 and 2.x, and Tanki Online's unrelated format with the same extension."""

from ..format import Checker, Format, Reader, Writer
from .options import A3dReadOptions, A3dWriteOptions


def _reader() -> Reader[A3dReadOptions]:
    from .reader import scene

    return scene


def _writer() -> Writer[A3dWriteOptions]:
    from .writer import scene

    return scene


def _checker() -> Checker[A3dReadOptions]:
    from .checker import model

    return model


FORMAT = Format(
    id="a3d",
    label="A3D",
    title="Alternativa3D/Tanki A3D",
    description="an Alternativa3D or Tanki Online model",
    reads=(".a3d",),
    writes=(".a3d",),
    up_axis="Z",
    read_options=A3dReadOptions,
    write_options=A3dWriteOptions,
    reader=_reader,
    writer=_writer,
    checker=_checker,
)
