"""Reads and edits the format settings that are shader nodes, so that Blender shows what the engine will draw."""

from typing import cast

import bpy
from bpy.types import Material, Node, ShaderNodeTexImage, ShaderNodeTree

from ..common import compat, stored
from ..common.compat import present
from ..importer import shader_tree
from ..shader.channels import output_node, read_channels
from ..shader.factors import ImageFactor
from ..shader.sockets import SocketRef, live_link, upstream
from ..shader.texture_mapping import mapping_of
from ..shader.tree_builder import COLUMN_WIDTH, ROW_HEIGHT, NodeTreeBuilder


def is_additive(material: Material) -> bool:
    channels = read_channels(material)
    return channels is not None and channels.additive


def set_additive(material: Material, *, is_on: bool) -> None:
    """Nothing changes in a material without a shader, nor in a node group, which others may share."""
    channels = read_channels(material)
    if channels is None or channels.additive == is_on:
        return
    tree = present(material.node_tree)
    output = present(output_node(tree))
    surface = SocketRef(output.inputs["Surface"])
    link = live_link(surface.socket)
    if link is None:
        return
    if is_on:
        add_shader = shader_tree.additive(NodeTreeBuilder(tree), present(link.from_socket))
        tree.links.new(add_shader, surface.socket)
        _place_before_output(output, present(add_shader.node))
    elif not surface.source().groups:
        _remove_add_shader(tree, surface)


def _place_before_output(output: Node, add_shader: Node) -> None:
    x = output.location.x
    y = output.location.y
    transparent = present(present(live_link(add_shader.inputs[0])).from_node)
    add_shader.location = (x, y)
    transparent.location = (x, y + ROW_HEIGHT / 3)
    output.location = (x + COLUMN_WIDTH, y)


def _remove_add_shader(tree: ShaderNodeTree, surface: SocketRef) -> None:
    add_shader = surface.source()
    sides = [add_shader.input(0), add_shader.input(1)]
    shader, transparent = sorted(sides, key=lambda side: side.source().from_type == "BSDF_TRANSPARENT")
    link = live_link(shader.socket)
    if link:
        source_nodes = (
            [add_shader.node, transparent.source().node] if not transparent.source().groups else [add_shader.node]
        )
        tree.links.new(present(link.from_socket), surface.socket)
        _remove_unconnected(tree, source_nodes)


def set_blending(material: Material, *, is_needed: bool) -> None:
    """A material with an alpha of its own keeps its render method when blending is no longer needed."""
    channels = read_channels(material)
    if is_needed:
        material.surface_render_method = "BLENDED"
    elif channels and all(socket.constant() == 1 for socket in channels.inputs["opacity"]):
        material.surface_render_method = "DITHERED"


def color_image(material: Material) -> ImageFactor | None:
    channels = read_channels(material)
    product = channels.products.get("base_color") if channels else None
    return product.images[0] if product and product.images else None


def normal_image(material: Material) -> ShaderNodeTexImage | None:
    channels = read_channels(material)
    product = channels.normal_products.get("normal") if channels else None
    return cast(ShaderNodeTexImage, product.images[0].output.node) if product and product.images else None


def is_sphere_mapped(image: ImageFactor) -> bool:
    mapping = mapping_of(image.output)
    return mapping is not None and mapping.on_sphere


def set_sphere_mapped(image: ImageFactor, *, is_on: bool) -> None:
    if is_sphere_mapped(image) == is_on:
        return
    tree = cast(ShaderNodeTree, image.output.node.id_data)
    vector = image.output.input("Vector")
    if is_on:
        builder = NodeTreeBuilder(tree)
        builder.row = image.output.node.location.y / ROW_HEIGHT
        builder.feed(vector.socket, shader_tree.sphere_coordinates(builder))
    else:
        source_nodes = [socket.node for socket in upstream(vector.source()) if socket.node.id_data == tree]
        tree.links.remove(present(live_link(vector.socket)))
        _remove_unconnected(tree, source_nodes)


def _remove_unconnected(tree: ShaderNodeTree, nodes: list[Node]) -> None:
    """Remove the nodes whose outputs are not linked. `nodes` must be ordered from downstream to upstream."""
    for node in dict.fromkeys(nodes):
        if not any(socket.is_linked for socket in node.outputs):
            tree.nodes.remove(node)


def slot_nodes(material: Material, role: str) -> list[ShaderNodeTexImage]:
    """The image nodes with a role that only one format has. An export takes the last that has an image."""
    tree = compat.node_tree(material)
    nodes = tree.nodes if tree else ()
    images = [node for node in nodes if isinstance(node, bpy.types.ShaderNodeTexImage)]
    return sorted((node for node in images if stored.load(node).get("role") == role), key=lambda node: bool(node.image))


def add_slot(material: Material, role: str) -> None:
    """Put an empty image node below all others."""
    tree = compat.node_tree(material)
    if tree and not slot_nodes(material, role):
        builder = NodeTreeBuilder(tree)
        builder.row = min((node.location.y for node in tree.nodes), default=0) / ROW_HEIGHT - 1
        node = shader_tree.add_image_node(builder, role, image=None)
        stored.store(node, role=role, mapping=[0.0, 0.0, 1.0, 1.0])


def remove_slot(material: Material, role: str) -> None:
    """A node that the user has connected stays, without the role."""
    for node in slot_nodes(material, role):
        stored.change(node, ("role",), None)
        _remove_unconnected(present(material.node_tree), [node])
