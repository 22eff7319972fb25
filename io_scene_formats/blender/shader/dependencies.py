"""What a material's channels depend on, such as UV maps, attributes or the object's matrix, going by their nodes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from bpy.types import Object, ShaderNodeAttribute, ShaderNodeNormalMap, ShaderNodeTexCoord

from .channels import ShaderChannels
from .factors import attribute_name, image_of
from .sockets import ROUTING_NODES, SocketRef, upstream
from .texture_mapping import uv_name_of

# Node types whose output depends only on their inputs.
PURE_NODES = {
    "RGB", "VALUE", "MATH", "VECT_MATH", "MIX", "MIX_RGB", "VALTORGB", "INVERT", "GAMMA", "HUE_SAT",
    "BRIGHTCONTRAST", "CURVE_RGB", "CURVE_VEC", "CURVE_FLOAT", "CLAMP", "MAP_RANGE", "MAPPING", "VECTOR_ROTATE",
    "RGBTOBW", "BLACKBODY", "WAVELENGTH", "NORMAL", "SQUEEZE", "SEPARATE_COLOR", "COMBINE_COLOR", "SEPXYZ",
    "COMBXYZ", "SEPRGB", "COMBRGB", "SEPHSV", "COMBHSV", "TEX_WHITE_NOISE", "ShaderNodeRadialTiling", "GROUP_INPUT",
}  # fmt: skip
# Node types that use the generated coordinates unless their Vector input is linked.
PROCEDURAL_NODES = {
    "TEX_NOISE", "TEX_VORONOI", "TEX_WAVE", "TEX_MAGIC", "TEX_BRICK", "TEX_CHECKER", "TEX_GRADIENT", "TEX_GABOR",
}  # fmt: skip
# Node types that depend on the surface's shape and on its size in the world.
BUMP_NODES = frozenset(("BUMP", "DISPLACEMENT", "VECTOR_DISPLACEMENT", "BEVEL"))
# Node types that depend on the object's rotation.
DIRECTION_NODES = frozenset(("TANGENT", "VECT_TRANSFORM", "TEX_ENVIRONMENT"))
NORMAL_NODES = ("BUMP", "BEVEL", "NORMAL_MAP")
LOCAL_GEOMETRY_OUTPUTS = ("Pointiness", "Random Per Island")
WORLD_GEOMETRY_OUTPUTS = ("Position", "Normal", "True Normal", "Tangent")
OBJECT_INFO = "OBJECT_INFO"
SCENE_TIME = "INPUT_SCENE_TIME"

# A value that a material reads from its object: OBJECT_INFO and an output's name, or an Attribute node's type and name.
ObjectQuery = tuple[str, str]


@dataclass
class ShaderDependencies:
    images: list[SocketRef] = field(default_factory=list)  # outputs of Image Texture nodes
    uv_names: set[str] = field(default_factory=set)  # empty for the default map
    raw_uvs: bool = False  # UVs feed more than image nodes, so the result does not repeat as the images do
    attributes: bool = False
    generated: bool = False  # generated coordinates: the undeformed mesh within its bounding box
    positions: bool = False  # the deformed vertex positions
    shape: bool = False  # anything else about the mesh
    size: bool = False  # the object's scale
    world: bool = False  # the object's whole matrix
    patterns: bool = False  # there is detail that does not come from images or attributes
    time: bool = False
    object_queries: set[ObjectQuery] = field(default_factory=set)
    coordinate_objects: set[Object] = field(default_factory=set)  # of Texture Coordinate nodes
    unbakeable_nodes: list[str] = field(default_factory=list)  # the names of nodes whose output no image can hold

    @property
    def beyond_uvs(self) -> bool:
        return self.attributes or self.generated or self.positions or self.shape or self.size or self.world

    @property
    def varies(self) -> bool:
        """Whether the value varies over one object's surface."""
        return self.beyond_uvs or bool(self.uv_names)


def dependencies_of(shader_channels: ShaderChannels, channels: Collection[str]) -> ShaderDependencies:
    dependencies = ShaderDependencies()
    inputs = shader_channels.inputs
    sources = [ref.source() for channel in sorted(channels) for ref in inputs.get(channel, ())]
    starts = [source for source in sources if source.from_node]
    for output in upstream(*starts):
        if output.socket.type != "SHADER":  # only a Shader to RGB node leads to a shader output
            _add_node(dependencies, output)
    # These nodes give normals in world space. Only the normal channel takes the object's rotation out of them again.
    others = [ref.source() for channel in channels if channel != "normal" for ref in inputs.get(channel, ())]
    other_outputs = upstream(*(source for source in others if source.from_node))
    dependencies.world |= any(output.node.type in NORMAL_NODES for output in other_outputs)
    before_images = upstream(*starts, stop_at="TEX_IMAGE")
    dependencies.raw_uvs = any(uv_name_of(output) is not None for output in before_images)
    dependencies.patterns |= dependencies.raw_uvs and not dependencies.attributes
    return dependencies


def _add_node(dependencies: ShaderDependencies, output: SocketRef) -> None:
    node = output.node
    uv_name = uv_name_of(output)
    if node.type in PURE_NODES or node.type in ROUTING_NODES or node.bl_idname.startswith("FunctionNode"):
        return
    if node.type == "TEX_IMAGE":
        _add_image(dependencies, output)
    elif node.type in PROCEDURAL_NODES:
        dependencies.patterns = True
        dependencies.generated |= not output.input(0).source().from_node
    elif attribute_name(output) is not None:
        _add_attribute(dependencies, output)
    elif uv_name is not None:
        dependencies.uv_names.add(uv_name)
    elif isinstance(node, ShaderNodeAttribute):
        dependencies.object_queries.add((node.attribute_type, node.attribute_name))
    elif node.type == SCENE_TIME:
        dependencies.time = True
    elif node.type == OBJECT_INFO:
        dependencies.object_queries.add((OBJECT_INFO, output.socket.name))
    elif isinstance(node, ShaderNodeNormalMap) and node.space == "TANGENT":
        dependencies.uv_names.add(node.uv_map)
    else:
        _add_surface_node(dependencies, output)


def _add_image(dependencies: ShaderDependencies, output: SocketRef) -> None:
    if image_of(output) is None:
        return
    dependencies.images.append(output)
    if not output.input("Vector").source().from_node:
        dependencies.uv_names.add("")
    dependencies.shape |= getattr(output.node, "projection", "") == "BOX"


def _add_attribute(dependencies: ShaderDependencies, output: SocketRef) -> None:
    """Only a mesh can tell whether the name is a UV map's, but use of the Vector output suggests so."""
    if output.socket.name == "Vector":
        dependencies.uv_names.add(attribute_name(output) or "")
    else:
        dependencies.attributes = True


def _add_surface_node(dependencies: ShaderDependencies, output: SocketRef) -> None:
    """A node that is not known to be fixed to the surface is baked as seen head on, and named in a warning."""
    node = output.node
    name = output.socket.name
    dependencies.shape = True
    if node.type in BUMP_NODES:
        dependencies.size = True
        dependencies.world |= getattr(node, "space", "") == "WORLD"
        return
    dependencies.patterns = True
    is_coordinates = isinstance(node, ShaderNodeTexCoord) and not node.from_instancer
    if is_coordinates and name in ("Generated", "Object", "Normal"):
        dependencies.generated |= name == "Generated"
        dependencies.positions |= name == "Object"
        if name != "Generated" and (coordinate_object := getattr(node, "object", None)):
            dependencies.world = True
            dependencies.coordinate_objects.add(coordinate_object)
    elif node.type == "NEW_GEOMETRY" and name in (*LOCAL_GEOMETRY_OUTPUTS, *WORLD_GEOMETRY_OUTPUTS):
        dependencies.world |= name in WORLD_GEOMETRY_OUTPUTS
        dependencies.positions |= name == "Position"
    elif node.type == "NORMAL_MAP":
        dependencies.world |= "WORLD" in getattr(node, "space", "")
    elif node.type in DIRECTION_NODES and not _involves_camera(output):
        dependencies.world = True
    else:
        has_fixed_outputs = node.type in ("TEX_COORD", "NEW_GEOMETRY")
        dependencies.unbakeable_nodes.append(f"{node.bl_label} {name}" if has_fixed_outputs else node.bl_label)


def _involves_camera(output: SocketRef) -> bool:
    return "CAMERA" in (getattr(output.node, "convert_from", ""), getattr(output.node, "convert_to", ""))
