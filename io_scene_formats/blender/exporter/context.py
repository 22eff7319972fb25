"""What gathering needs to know about the file that is to be written."""

from dataclasses import dataclass

from ...formats.options import Carries, WriteOptions


@dataclass(frozen=True)
class Target:
    label: str  # the format's name, for warnings
    carries: Carries
    animated: bool  # it can hold clips, and the user wants them
    options: WriteOptions
