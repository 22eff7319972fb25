"""XEG, the XML graph in which GroIMP and OpenAlea exchange plants. A 3D turtle turns it into geometry."""

from ..format import Format
from .options import XegReadOptions, XegWriteOptions

FORMAT = Format(
    id="xeg",
    label="XEG",
    title="GroIMP Plant Graph",
    description="a GroIMP or OpenAlea plant graph",
    reads=(".xeg", ".xml"),
    writes=(".xeg",),
    up_axis="Z",
    read_options=XegReadOptions,
    write_options=XegWriteOptions,
    converts_at_roots=True,
)
