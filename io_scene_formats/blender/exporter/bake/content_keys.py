"""Digests of all that a bake depends on. Equal keys give equal results, within one export and between exports."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache

import bpy
import numpy as np
from bpy.types import ID, Image, Node, NodeSocket, NodeTree, ShaderNodeTexCoord, ShaderNodeTree, bpy_struct

from ....formats.files.digests import file_digest
from ...common import color_space, paths
from ...common.compat import present
from ...common.pixels import read_floats
from ...shader.channels import output_node
from ...shader.dependencies import SCENE_TIME

# Properties that no render depends on. All others count, so those that a later Blender adds do too.
IGNORED = frozenset((
    "rna_type", "animation_data", "text", "select", "active_index", "paint_active_slot", "paint_clone_slot",
    "texture_paint_images", "texture_paint_slots", "preview_render_type", "use_preview_world", "grease_pencil",
))  # fmt: skip
SHADING_BLOCKS = (bpy.types.Material, bpy.types.World, bpy.types.Light)
MAX_DEPTH = 8  # of structs within structs


class ContentKeys:
    """Makes the keys of one export. It reads each data-block once: its current values, and not its name or F-curves.

    Data that cannot be read reliably gets a key that no later export has, and so is baked again.
    """

    def __init__(self) -> None:
        self._unique = os.urandom(16)
        self._working_space = color_space.working_space_key()
        self._block_keys: dict[ID, bytes] = {}

    def of(self, *values: object) -> bytes:
        """The key of plain values, arrays, containers, dataclasses, and the data-blocks of shading."""
        digest = hashlib.sha256(self._working_space)
        for chunk in self._chunks(values):
            digest.update(chunk)
        return digest.digest()

    def _chunks(self, value: object) -> Iterator[bytes | memoryview]:
        """Each value starts with its kind and length, so that different values never give the same bytes."""
        if value is None or isinstance(value, str | int | float | Enum | np.generic):
            yield f"{value!r},".encode()
        elif isinstance(value, bytes):
            yield f"bytes {len(value)},".encode()
            yield value
        elif isinstance(value, np.ndarray):
            yield f"array {value.dtype} {value.shape},".encode()
            yield np.ascontiguousarray(value).data
        elif isinstance(value, ID):
            yield from self._chunks(self._block_key(value))
        elif isinstance(value, Mapping):
            yield from self._chunks(sorted(self.of(*item) for item in value.items()))
        elif isinstance(value, Set):
            yield from self._chunks(sorted(map(self.of, value)))
        elif is_dataclass(value):
            yield from self._chunks([getattr(value, field.name) for field in fields(value)])
        elif isinstance(value, tuple | list):
            yield f"list {len(value)},".encode()
            for item in value:
                yield from self._chunks(item)
        else:
            raise TypeError(f"a {type(value).__name__} has no content key")

    def _block_key(self, block: ID) -> bytes:
        if block not in self._block_keys:
            self._block_keys[block] = self.of(self._unique, block.session_uid)
            if isinstance(block, SHADING_BLOCKS):
                self._block_keys[block] = self.of(self._settings(block))
            elif isinstance(block, NodeTree):
                self._block_keys[block] = self.of(self._tree_content(block))
            elif isinstance(block, Image) and block.source in ("FILE", "GENERATED"):
                self._block_keys[block] = self.of(_image_content(block))
        return self._block_keys[block]

    def _tree_content(self, tree: NodeTree) -> object:
        nodes = {node.name: self._node_content(node) for node in tree.nodes}
        links = {(_address(link.from_socket), _address(link.to_socket), link.is_muted) for link in tree.links}
        output = output_node(tree) if isinstance(tree, ShaderNodeTree) else None  # depends on the render engine
        return nodes, links, output.name if output else None

    def _node_content(self, node: Node) -> object:
        settings = self._settings(node)
        if isinstance(node, ShaderNodeTexCoord) and node.object:
            settings["object"] = np.array(node.object.matrix_world)
        elif node.type == SCENE_TIME:
            settings["time"] = self._unique
        sockets = [
            (socket.identifier, self._plain(getattr(socket, "default_value", None)))
            for socket in (*present(node.inputs), *present(node.outputs))
        ]
        bypasses = [(_address(link.from_socket), _address(link.to_socket)) for link in present(node.internal_links)]
        return node.bl_idname, node.label, node.mute and bypasses, settings, sockets

    def _settings(self, struct: bpy_struct, depth: int = 0) -> dict[str, object]:
        """The struct's properties, apart from those that every data-block or node has, and those of other add-ons."""
        skipped = _common_properties(ID if isinstance(struct, ID) else Node if isinstance(struct, Node) else None)
        is_from_python = isinstance(struct, bpy.types.PropertyGroup)
        settings = {}
        for prop in struct.bl_rna.properties:
            name = prop.identifier
            is_from_add_on = prop.is_runtime and not is_from_python and not name.startswith("cycles")
            if name in skipped or is_from_add_on or getattr(prop, "is_deprecated", False):
                continue
            value = getattr(struct, name)
            names_file = isinstance(value, str) and value and prop.subtype == "FILE_PATH"
            settings[name] = (self._unique, value) if names_file else self._plain(value, depth)
        return settings

    def _plain(self, value: object, depth: int = 0) -> object:
        """A property's value in a form that `of` takes."""
        if value is None or isinstance(value, str | bytes | int | float | set | ID):
            return value
        if isinstance(value, Node):  # the other end of a zone
            return value.name
        if depth > MAX_DEPTH:
            return os.urandom(16)
        if isinstance(value, bpy_struct):
            return self._settings(value, depth + 1)
        return [self._plain(item, depth + 1) for item in value]  # type: ignore[attr-defined]  # an array or collection


@cache
def _common_properties(base: type[ID] | type[Node] | None) -> frozenset[str]:
    return IGNORED.union(base.bl_rna.properties.keys() if base else ())


def _address(socket: NodeSocket | None) -> tuple[str, str]:
    socket = present(socket)
    return present(socket.node).name, socket.identifier


def _image_content(image: Image) -> object:
    settings = (image.alpha_mode, image.use_half_precision, present(image.colorspace_settings).name)
    saved = image.packed_file.data if image.packed_file else file_digest(paths.image_file(image))
    is_unsaved = (image.is_dirty or image.source == "GENERATED") and all(image.size)
    return settings, saved, (image.is_float, read_floats(image)) if is_unsaved else None
