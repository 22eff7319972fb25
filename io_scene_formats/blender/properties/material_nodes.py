"""The settings of the formats that are nodes in a material's tree, so that Blender shows what the engine will."""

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
    shading = read_channels(material)
    return shading is not None and shading.additive


def set_additive(material: Material, *, is_on: bool) -> None:
    """Nothing changes in a material without a shader, nor in a node group, which others may share."""
    shading = read_channels(material)
    if shading is None or shading.additive == is_on:
        return
    tree = present(material.node_tree)
    output = present(output_node(tree))
    surface = SocketRef(output.inputs["Surface"])
    link = live_link(surface.socket)
    if link is None:
        return
    if is_on:
        addition = shader_tree.additive(NodeTreeBuilder(tree), present(link.from_socket))
        tree.links.new(addition, surface.socket)
        _put_before(output, present(addition.node))
    elif not surface.source().groups:
        _bypass_addition(tree, surface)


def _put_before(output: Node, addition: Node) -> None:
    x = output.location.x
    y = output.location.y
    transparent = present(present(live_link(addition.inputs[0])).from_node)
    addition.location = (x, y)
    transparent.location = (x, y + ROW_HEIGHT / 3)
    output.location = (x + COLUMN_WIDTH, y)


def _bypass_addition(tree: ShaderNodeTree, surface: SocketRef) -> None:
    addition = surface.source()
    sides = [addition.input(0), addition.input(1)]
    shader, clear = sorted(sides, key=lambda side: side.source().from_type == "BSDF_TRANSPARENT")
    link = live_link(shader.socket)
    if link:
        feeders = [addition.node, clear.source().node] if not clear.source().groups else [addition.node]
        tree.links.new(present(link.from_socket), surface.socket)
        _remove_if_idle(tree, feeders)


def set_blending(material: Material, *, is_needed: bool) -> None:
    """A material with an alpha of its own keeps its render method when blending is no longer needed."""
    shading = read_channels(material)
    if is_needed:
        material.surface_render_method = "BLENDED"
    elif shading and all(place.constant() == 1 for place in shading.inputs["opacity"]):
        material.surface_render_method = "DITHERED"


def color_image(material: Material) -> ImageFactor | None:
    shading = read_channels(material)
    product = shading.products.get("base_color") if shading else None
    return product.images[0] if product and product.images else None


def normal_image(material: Material) -> ShaderNodeTexImage | None:
    shading = read_channels(material)
    product = shading.normal_products.get("normal") if shading else None
    return cast(ShaderNodeTexImage, product.images[0].output.node) if product and product.images else None


def is_on_sphere(image: ImageFactor) -> bool:
    placement = mapping_of(image.output)
    return placement is not None and placement.on_sphere


def set_on_sphere(image: ImageFactor, *, is_on: bool) -> None:
    if is_on_sphere(image) == is_on:
        return
    tree = cast(ShaderNodeTree, image.output.node.id_data)
    vector = image.output.input("Vector")
    if is_on:
        wiring = NodeTreeBuilder(tree)
        wiring.row = image.output.node.location.y / ROW_HEIGHT
        wiring.feed(vector.socket, shader_tree.sphere_coordinates(wiring))
    else:
        feeders = [place.node for place in upstream(vector.source()) if place.node.id_data == tree]
        tree.links.remove(present(live_link(vector.socket)))
        _remove_if_idle(tree, feeders)


def _remove_if_idle(tree: ShaderNodeTree, nodes: list[Node]) -> None:
    """Remove those that feed nothing. Each must come before the nodes that feed it."""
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
        wiring = NodeTreeBuilder(tree)
        wiring.row = min((node.location.y for node in tree.nodes), default=0) / ROW_HEIGHT - 1
        node = shader_tree.add_image_node(wiring, role, image=None)
        stored.store(node, role=role, mapping=[0.0, 0.0, 1.0, 1.0])


def remove_slot(material: Material, role: str) -> None:
    """A node that the user has connected stays, without the role."""
    for node in slot_nodes(material, role):
        stored.change(node, ("role",), None)
        _remove_if_idle(present(material.node_tree), [node])
