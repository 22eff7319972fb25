"""The header of a file that is written, and the names and folders of external files."""

import base64
import posixpath
from dataclasses import dataclass

from ....model.material import Material
from ....model.messages import SetOption
from ...files.output import Output
from ..codec import records
from ..codec.encode import encode
from ..codec.entity_order import tagged_creator
from ..codec.records import Document
from ..engine.limits import HAS_EXTERNAL_FILES
from ..extras import SceneExtras
from ..options import Dgl3WriteOptions


@dataclass(frozen=True)
class WriteContext:
    """The settings for writing one file: the model, or one of its external scenes."""

    output: Output
    options: Dgl3WriteOptions
    material_files: dict[Material | None, str]  # the name of each material's `.mat` file
    folder: str = ""  # the file's folder, relative to the model's
    depth: int = 0  # the number of references from the model to the file


def new_document(header: SceneExtras, options: Dgl3WriteOptions) -> Document:
    """A document without records. `header` must have a name."""
    creator = tagged_creator(header.get("creator", records.CREATOR), options.entity_order)
    return Document(header["name"], creator, base64.b64decode(header.get("data", "")))


def locate_external_file(reference: str, context: WriteContext) -> tuple[str, str]:
    """The folder, relative to the model's, and the name of a file that the context's file refers to."""
    path = posixpath.join(context.folder, reference.replace("\\", "/"))
    folder, name = posixpath.split(posixpath.normpath(path))
    if not name.lower().endswith(".dgl3"):
        name += ".dgl3"
    return str(context.output.inside(folder)), name


def add_external_file(reference: str, document: Document, context: WriteContext) -> str:
    """Add an external file to the output, and return its path relative to the context's file."""
    context.output.report.warn(HAS_EXTERNAL_FILES, reference, remedy=SetOption("references", value=False))
    folder, name = locate_external_file(reference, context)
    path = context.output.add(name, b"".join(encode(document)), folder)
    return posixpath.relpath(f"/{path}", f"/{context.folder}")
