"""The names of the mesh attributes that an import creates and an export reads."""

MAX_UV_SETS = 8  # Blender's limit
COLORS = "Color"
VERTEX_COLORS = "vertex_colors"  # the role that an import stores on the Color Attribute node that reads COLORS
# Blender gives only faces a material, so these attributes hold the material slots of lines and points.
LINE_SLOTS = "line_material_index"
POINT_SLOTS = "point_material_index"
# Blender divides a mesh only by material, so this face attribute says which of a file's parts each face is in.
PART_GROUPS = "part_index"
# Names that mean something to Blender, so that a file's own attributes must not take them.
RESERVED_NAMES = (
    "position",
    "material_index",
    "sharp_face",
    "sharp_edge",
    "custom_normal",
    "id",
    "uv_seam",
    COLORS,
    "normal",
)
RESERVED_PREFIXES = (".", "UVMap")


def uv_name(index: int) -> str:
    """The name that an import gives the UV map for a UV set."""
    return f"UVMap.{index:03}" if index else "UVMap"
