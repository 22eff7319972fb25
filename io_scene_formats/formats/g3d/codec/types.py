"""Names for what a G3D data tree holds."""

from typing import Any, TypeAlias

# Any value in the tree: one of JSON's, a numpy array for a long list of numbers, or a run of keyframes:
# a `Table` where it was read, and `Keyframes` where it is to be written.
Json: TypeAlias = Any
Vector = tuple[float, ...]
