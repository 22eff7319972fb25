"""What the value of a material's channels depends on, going by the nodes behind them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from bpy.types import ShaderNodeAttribute, ShaderNodeNormalMap, ShaderNodeTexCoord

from .channels import ShaderChannels
from .factors import attribute_name, image_of
from .sockets import SocketRef, upstream
from .texture_mapping import uv_name_of

# Types of node. These give the same for the same inputs, wherever they are:
PURE_NODES = {
    "RGB", "VALUE", "MATH", "VECT_MATH", "MIX", "MIX_RGB", "VALTORGB", "INVERT", "GAMMA", "HUE_SAT",
    "BRIGHTCONTRAST", "CURVE_RGB", "CURVE_VEC", "CURVE_FLOAT", "CLAMP", "MAP_RANGE", "MAPPING", "VECTOR_ROTATE",
    "RGBTOBW", "BLACKBODY", "WAVELENGTH", "NORMAL", "SQUEEZE", "SEPARATE_COLOR", "COMBINE_COLOR", "SEPXYZ",
    "COMBXYZ", "SEPRGB", "COMBRGB", "SEPHSV", "COMBHSV", "TEX_WHITE_NOISE", "ShaderNodeRadialTiling", "GROUP_INPUT",
}  # fmt: skip
# These use the generated coordinates unless their Vector input is linked:
PATTERN_NODES = {
    "TEX_NOISE", "TEX_VORONOI", "TEX_WAVE", "TEX_MAGIC", "TEX_BRICK", "TEX_CHECKER", "TEX_GRADIENT", "TEX_GABOR",
}  # fmt: skip
# These depend on the surface's shape and on its size in the world:
RELIEF_NODES = frozenset(("BUMP", "DISPLACEMENT", "VECTOR_DISPLACEMENT", "BEVEL"))
# These depend on how the object is turned:
DIRECTION_NODES = frozenset(("TANGENT", "VECT_TRANSFORM", "TEX_ENVIRONMENT"))
GEOMETRY_OF_MESH = ("Pointiness", "Random Per Island")
GEOMETRY_IN_WORLD = ("Position", "Normal", "True Normal", "Tangent")
OBJECT_INFO = "OBJECT_INFO"

# What a material can ask about an object: OBJECT_INFO and the name of an output, or an Attribute node's type and name.
Question = tuple[str, str]


@dataclass
class ShaderDependencies:
    images: list[SocketRef] = field(default_factory=list)  # outputs of Image Texture nodes
    uv_names: set[str] = field(default_factory=set)  # empty for the default map
    raw_uvs: bool = False  # UVs go into more than placing images, so the result does not repeat with those
    attributes: bool = False
    generated: bool = False  # the undeformed mesh within its box
    positions: bool = False  # the mesh as it is deformed
    shape: bool = False  # anything else about the mesh
    size: bool = False  # the object's scale
    world: bool = False  # the object's whole matrix
    patterns: bool = False  # there is detail that does not come from images or attributes
    questions: set[Question] = field(default_factory=set)
    unheld: list[str] = field(default_factory=list)  # the names of nodes that depend on what an image cannot

    @property
    def beyond_uvs(self) -> bool:
        return self.attributes or self.generated or self.positions or self.shape or self.size or self.world

    @property
    def varies(self) -> bool:
        """Over one object's surface."""
        return self.beyond_uvs or bool(self.uv_names)


def dependencies_of(shading: ShaderChannels, channels: Iterable[str]) -> ShaderDependencies:
    needs = ShaderDependencies()
    sources = [place.source() for channel in sorted(channels) for place in shading.inputs.get(channel, ())]
    starts = [source for source in sources if source.feeder]
    for output in upstream(*starts):
        if output.socket.type != "SHADER":  # only Shader to RGB leads to those
            _add_node(needs, output)
    before_images = upstream(*starts, stop_at="TEX_IMAGE")
    needs.raw_uvs = any(uv_name_of(output) is not None for output in before_images)
    needs.patterns |= needs.raw_uvs and not needs.attributes
    return needs


def _add_node(needs: ShaderDependencies, output: SocketRef) -> None:
    node = output.node
    uv_name = uv_name_of(output)
    if node.type in PURE_NODES:
        return
    if node.type == "TEX_IMAGE":
        _add_image(needs, output)
    elif node.type in PATTERN_NODES:
        needs.patterns = True
        needs.generated |= not output.input(0).source().feeder
    elif attribute_name(output) is not None:
        _add_attribute(needs, output)
    elif uv_name is not None:
        needs.uv_names.add(uv_name)
    elif isinstance(node, ShaderNodeAttribute):
        needs.questions.add((node.attribute_type, node.attribute_name))
    elif node.type == OBJECT_INFO:
        needs.questions.add((OBJECT_INFO, output.socket.name))
    elif isinstance(node, ShaderNodeNormalMap) and node.space == "TANGENT":
        needs.uv_names.add(node.uv_map)
    else:
        _add_surface_node(needs, output)


def _add_image(needs: ShaderDependencies, output: SocketRef) -> None:
    if image_of(output) is None:
        return
    needs.images.append(output)
    if not output.input("Vector").source().feeder:
        needs.uv_names.add("")
    needs.shape |= getattr(output.node, "projection", "") == "BOX"


def _add_attribute(needs: ShaderDependencies, output: SocketRef) -> None:
    """Whether the name is that of a UV map is only known on a mesh. The Vector output suggests it."""
    if output.socket.name == "Vector":
        needs.uv_names.add(attribute_name(output) or "")
    else:
        needs.attributes = True


def _add_surface_node(needs: ShaderDependencies, output: SocketRef) -> None:
    """Whatever is not known to be fixed to the surface is baked as Cycles sees it head on, and named in a warning."""
    node = output.node
    name = output.socket.name
    needs.shape = True
    if node.type in RELIEF_NODES:
        needs.size = True
        needs.world |= getattr(node, "space", "") == "WORLD"
        return
    needs.patterns = True
    is_coordinates = isinstance(node, ShaderNodeTexCoord) and not node.from_instancer
    if is_coordinates and name in ("Generated", "Object", "Normal"):
        needs.generated |= name == "Generated"
        needs.positions |= name == "Object"
        needs.world |= name != "Generated" and getattr(node, "object", None) is not None
    elif node.type == "NEW_GEOMETRY" and name in (*GEOMETRY_OF_MESH, *GEOMETRY_IN_WORLD):
        needs.world |= name in GEOMETRY_IN_WORLD
        needs.positions |= name == "Position"
    elif node.type == "NORMAL_MAP":
        needs.world |= "WORLD" in getattr(node, "space", "")
    elif node.type in DIRECTION_NODES and not _involves_camera(output):
        needs.world = True
    else:
        has_fixed_outputs = node.type in ("TEX_COORD", "NEW_GEOMETRY")
        needs.unheld.append(f"{node.bl_label} {name}" if has_fixed_outputs else node.bl_label)


def _involves_camera(output: SocketRef) -> bool:
    return "CAMERA" in (getattr(output.node, "convert_from", ""), getattr(output.node, "convert_to", ""))
