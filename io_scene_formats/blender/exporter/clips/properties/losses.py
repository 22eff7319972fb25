"""Naming the keyed and driven properties that change what Blender shows, but that no track holds.

Every animated property of the model counts, except those that place objects and bones, which become tracks, those that
shape meshes, which the measurement compares, and those that affect only Blender's editors. An export without the
measurement names the settings of modifiers too.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import bpy
from bpy.types import ID, Camera, Light, Material, Mesh, NodeSocket, Object, ShaderNodeTree, World

from ....animation.find_takes import VISIBILITY_PATHS, ModelAnimation
from ....animation.properties import AnimatedProperty, is_custom_property
from ....animation.takes import DataPath
from ....common import compat
from ....common.compat import present
from ....shader.channels import output_node, read_channels
from ....shader.dependencies import dependencies_of
from ....shader.sockets import live_link, upstream_nodes
from ...context import ExportContext
from ...nodes import NodeMap
from ..instance_motion import MovableInstances

# How an object's data paths begin if they place it, shape it, or affect only the editors.
PLACING_PATHS = ("location", "rotation", "scale", "delta_", "constraints", "pose", "parent", "track_axis", "up_axis")
SHAPING_PATHS = ("particle_systems", "instance_", "use_instance", "rigid_body", "field", "collision")
EDITOR_PATHS = ("show_", "display", "empty_", "lock_", "hide_select", "active_", "use_shape_key", "passepartout")
VIEWPORT_MATERIAL_PATHS = ("diffuse_color", "metallic", "roughness", "specular_")  # unused beside nodes
SURFACE_PATHS = ("uv_layers", "attributes", "color_attributes", "vertex_colors", "polygons")  # of a mesh
MODIFIER_PATH = re.compile(r'modifiers\["(?:[^"\\]|\\.)*"\]')
NODE_PATH = re.compile(r'nodes\["(?:[^"\\]|\\.)*"\]')


class Loss(NamedTuple):
    """A property that the file cannot animate."""

    label: str
    users: list[ID]  # the objects, materials or world that it changes


def find_losses(
    nodes: NodeMap, animation: ModelAnimation, materials: set[Material], held: set[DataPath], context: ExportContext
) -> dict[DataPath, Loss]:
    """The animated properties that would be lost if they changed. `held` are those that tracks can hold."""
    finder = _UserFinder(nodes, animation, materials, context)
    losses = {}
    for owner in animation.owners:
        if not isinstance(owner, Object | Mesh | Material | ShaderNodeTree | Light | Camera | World):
            continue
        for path in sorted(animation.animated_paths(owner)):
            data_path = DataPath(owner, path)
            if data_path not in held and (users := finder.users_of(data_path)):
                losses[data_path] = Loss(_label(data_path), users)
    return losses


def warn_of_loss(loss: Loss, context: ExportContext) -> None:
    """A note is enough for a camera, and for light that the file does not hold."""
    for user in loss.users:
        is_lighting = isinstance(user, World) or (isinstance(user, Object) and user.type == "LIGHT")
        is_camera = isinstance(user, Object) and user.type == "CAMERA"
        shows = context.target.capabilities.lights if is_lighting else not is_camera
        subject = user.name if isinstance(user, World) else user
        context.report.tell(f"The animated {loss.label} stays as it is now", subject, shows=shows)


class _UserFinder:
    """Finds the parts of a model whose look a property affects."""

    def __init__(
        self, nodes: NodeMap, animation: ModelAnimation, materials: set[Material], context: ExportContext
    ) -> None:
        self._dependencies = animation.dependencies
        scattered = filter(None, (source.scatter_source for source in nodes.instance_sources.values()))
        self._objects = {*animation.drawn_objects, *scattered}
        self._unmeasured: set[Object] = set()  # neither the measurement nor tracks account for their modifiers
        if not (context.options.verify or context.target.fits_bones):
            self._unmeasured = self._objects - MovableInstances(nodes).scatterers
        self._materials = materials
        self._world = compat.current_scene().world
        self._live_nodes: dict[ID, set[DataPath]] = {}

    def users_of(self, data_path: DataPath) -> list[ID]:
        owner, path = data_path
        if isinstance(owner, Object):
            is_lost = owner in self._objects and _changes_look(owner, path, is_measured=owner not in self._unmeasured)
            return [owner] if is_lost else []
        if isinstance(owner, Mesh):
            return self._users_of_block(owner) if path.startswith(SURFACE_PATHS) else []
        if isinstance(owner, ShaderNodeTree):
            blocks = sorted(self._dependencies.downstream([owner]), key=lambda block: block.name_full)
            shaded = [block for block in blocks if isinstance(block, Material | Light | World)]
            return [user for block in shaded if self._feeds(data_path, block) for user in self._users_of_block(block)]
        is_unused = isinstance(owner, Material) and path.startswith(VIEWPORT_MATERIAL_PATHS) and read_channels(owner)
        if is_unused or is_custom_property(path) or path.startswith(EDITOR_PATHS):
            return []
        return self._users_of_block(owner)

    def _users_of_block(self, block: ID) -> list[ID]:
        if isinstance(block, Material | World):
            return [block] if block in self._materials or block == self._world else []
        users = self._objects.intersection(self._dependencies.users[block])
        return sorted((obj for obj in users if obj.data == block), key=lambda obj: obj.name_full)

    def _feeds(self, data_path: DataPath, block: Material | Light | World) -> bool:
        """Whether a property of a node tree reaches the output of a material, light or world."""
        if block not in self._live_nodes:
            tree = block.node_tree if compat.NODES_ALWAYS_ON or block.use_nodes else None
            output = output_node(tree) if isinstance(tree, ShaderNodeTree) else None
            nodes = [output, *(node for socket in output.inputs for node in upstream_nodes(socket))] if output else []
            self._live_nodes[block] = {DataPath(present(node.id_data), node.path_from_id()) for node in nodes}
        match = NODE_PATH.match(data_path.path)
        if match is None or DataPath(data_path.owner, match[0]) not in self._live_nodes[block]:
            return False
        try:
            struct = AnimatedProperty(*data_path).struct
        except ValueError:  # a driver of a socket that is gone
            return False
        if not isinstance(struct, NodeSocket):
            return True
        return struct.enabled and (struct.is_output or live_link(struct) is None)


def _changes_look(obj: Object, path: str, *, is_measured: bool) -> bool:
    if match := MODIFIER_PATH.match(path):
        enabled = [modifier.path_from_id() for modifier in obj.modifiers if modifier.show_viewport]
        changes_viewport = match[0] in enabled or path.endswith(".show_viewport")
        return path.endswith(".show_render") or (changes_viewport and not is_measured)  # renders are never measured
    if path.startswith('["'):
        return path in _attribute_paths(obj)
    return not path.startswith((*PLACING_PATHS, *SHAPING_PATHS, *EDITOR_PATHS, *VISIBILITY_PATHS))


def _attribute_paths(obj: Object) -> set[str]:
    """The data paths of the custom properties that Attribute nodes in the object's materials read."""
    shadings = [read_channels(slot.material) for slot in obj.material_slots if slot.material]
    queries = [query for each in shadings if each for query in dependencies_of(each, each.channels).object_queries]
    return {f'["{bpy.utils.escape_identifier(name)}"]' for _, name in queries}


def _label(data_path: DataPath) -> str:
    """The property as Blender's editors call it."""
    try:
        prop = AnimatedProperty(*data_path)
    except ValueError:
        return data_path.path
    struct = prop.struct
    if isinstance(struct, NodeSocket):
        name = struct.name
    else:
        name = prop.name if prop.is_custom else present(struct.bl_rna).properties[prop.name].name
    if match := NODE_PATH.match(data_path.path):
        node = data_path.owner.path_resolve(match[0])
        return f'"{name}" of the node "{node.label or node.name}"'
    if match := MODIFIER_PATH.match(data_path.path):
        return f'"{name}" of the modifier "{data_path.owner.path_resolve(match[0]).name}"'
    return f'setting "{name}"'
