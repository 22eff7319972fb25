"""What gathering needs to know about the file that is to be written."""

from dataclasses import dataclass

from ...formats.options import Capabilities, WriteOptions


@dataclass(frozen=True)
class ExportTarget:
    label: str  # the format's name, for warnings
    capabilities: Capabilities
    animated: bool  # it can hold clips, and the user wants them
    options: WriteOptions
