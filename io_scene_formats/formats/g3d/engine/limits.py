"""The meshes that libGDX loads and its default shader draws."""

from ..codec.vertices import ATTRIBUTE_SIZES, NUMBERED_ATTRIBUTES

MAX_VERTICES = 65536  # in a mesh
MAX_BONES = 12  # in a node part
MAX_WEIGHTS = 4  # on a vertex
ATTRIBUTE_NAMES = (*ATTRIBUTE_SIZES, *NUMBERED_ATTRIBUTES)
PRIMITIVE_TYPES = ("TRIANGLES", "TRIANGLE_STRIP", "LINES", "LINE_STRIP", "POINTS")
