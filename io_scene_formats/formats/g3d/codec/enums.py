"""The names and integers of the 0.3 draft's enums: libGDX's usage constants, and otherwise OpenGL's."""

USAGES = {
    "POSITION": 1,
    "COLOR": 2,
    "COLORPACKED": 4,
    "NORMAL": 8,
    "TEXCOORD": 16,
    "GENERIC": 32,
    "BLENDWEIGHT": 64,
    "TANGENT": 128,
    "BINORMAL": 256,
}
TYPES = {"BYTE": 5120, "UNSIGNED_BYTE": 5121, "SHORT": 5122, "UNSIGNED_SHORT": 5123, "FLOAT": 5126, "FIXED": 5132}
PRIMITIVES = {
    "POINTS": 0,
    "LINES": 1,
    "LINE_LOOP": 2,
    "LINE_STRIP": 3,
    "TRIANGLES": 4,
    "TRIANGLE_STRIP": 5,
    "TRIANGLE_FAN": 6,
}
BLEND_FUNCTIONS = {
    "ZERO": 0,
    "ONE": 1,
    "SRC_COLOR": 768,
    "ONE_MINUS_SRC_COLOR": 769,
    "SRC_ALPHA": 770,
    "ONE_MINUS_SRC_ALPHA": 771,
    "DST_ALPHA": 772,
    "ONE_MINUS_DST_ALPHA": 773,
    "DST_COLOR": 774,
    "ONE_MINUS_DST_COLOR": 775,
    "SRC_ALPHA_SATURATE": 776,
}
DEPTH_FUNCTIONS = {
    "NEVER": 512,
    "LESS": 513,
    "EQUAL": 514,
    "LEQUAL": 515,
    "GREATER": 516,
    "NOTEQUAL": 517,
    "GEQUAL": 518,
    "ALWAYS": 519,
}
CULL_FACES = {"NONE": 0, "FRONT": 1028, "BACK": 1029, "FRONT_AND_BACK": 1032}


def enum_name(codes: dict[str, int], text: str) -> str | None:
    """The name in `codes` that upper-case text means. The text may be the name or its integer."""
    for name, code in codes.items():
        if text in (name, str(code), f"{code}.0"):
            return name
    return None
