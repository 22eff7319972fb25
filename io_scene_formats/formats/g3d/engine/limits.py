"""The meshes that libGDX loads and its default shader draws."""

from ..codec.vertices import ATTRIBUTE_SIZES, NUMBERED_ATTRIBUTES

MAX_VERTICES = 65536  # in a mesh
MAX_BONES = 12  # in a node part
MAX_WEIGHTS = 4  # on a vertex
ATTRIBUTE_NAMES = (*ATTRIBUTE_SIZES, *NUMBERED_ATTRIBUTES)
PRIMITIVE_TYPES = ("TRIANGLES", "TRIANGLE_STRIP", "LINES", "LINE_STRIP", "POINTS")

# The writer and the checker report these in the same words.
WRONG_VERSION = "libGDX will not load the file, as it reads only version 0.1"
TOO_MANY_BONES = f"libGDX's default shader will crash on over {MAX_BONES} bones in a part"
TOO_MANY_WEIGHTS = f"libGDX's default shader will crash on over {MAX_WEIGHTS} weights on a vertex"
