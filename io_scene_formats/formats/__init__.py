"""The table of formats. Importing it loads only their options; readers and writers load on first use."""

from os import PathLike
from pathlib import PurePath

from ..model.messages import FormatError
from . import a3d, dgl3, g3d, xeg
from .format import AnyFormat
from .xeg.codec import GROIMP_PROJECT

FORMATS: tuple[AnyFormat, ...] = (dgl3.FORMAT, g3d.FORMAT, a3d.FORMAT, xeg.FORMAT)
READERS = {extension: file_format for file_format in FORMATS for extension in file_format.reads}
WRITERS = {extension: file_format for file_format in FORMATS for extension in file_format.writes}
TABLE_EXTENSION = ".csv"


def format_of(path: str | PathLike[str], table: dict[str, AnyFormat]) -> AnyFormat:
    """The format that READERS or WRITERS has for the path's extension, in any letter case."""
    extension = PurePath(path).suffix.lower()
    if table is READERS and extension in (".gsz", ".gs"):
        raise FormatError(path, GROIMP_PROJECT)
    if extension not in table:
        raise FormatError(path, f"the extension must be one of {', '.join(table)}")
    return table[extension]
