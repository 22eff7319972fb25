"""Deciding which channels of a material are baked for a mesh, and on what."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import bpy

from ....formats.options import Capabilities
from ....model.material import Role
from ....model.types import Array
from ...common.compat import present
from ...shader.dependencies import ShaderDependencies, dependencies_of
from ...shader.factors import image_of
from ...shader.sockets import SocketRef
from ...shader.texture_mapping import TextureMapping, mapping_of
from ..material.analysis import MaterialAnalysis
from ..mesh import attributes


class Method(Enum):
    VALUE = auto()  # the channels are the same all over an object
    TILE = auto()  # they depend on one UV map alone, so one image serves every mesh
    SURFACE = auto()  # they are baked on the mesh itself


@dataclass(frozen=True)
class Plan:
    look: MaterialAnalysis
    channels: frozenset[str]
    method: Method
    # Where the images will lie. For SURFACE, the UVs to keep if they suit; None asks for new ones.
    placement: TextureMapping | None
    textured: frozenset[str]  # the further channels to bake if the mesh gets new UVs
    needs: ShaderDependencies = field(compare=False)  # of all those channels


class SlotFaces:
    """The faces of a mesh that have one material. Their data is only read on request."""

    def __init__(self, data: bpy.types.Mesh, slot: int, slot_count: int) -> None:
        self.data = data
        self._slot = slot
        self._slot_count = slot_count

    @cached_property
    def has_corner(self) -> Array:
        return attributes.face_slots(self.data, self._slot_count)[attributes.corner_faces(self.data)] == self._slot

    def named(self, uv_name: str) -> str:
        return uv_name or attributes.default_uv_name(self.data)

    def located(self, placement: TextureMapping) -> TextureMapping:
        return replace(placement, uv_name=self.named(placement.uv_name))

    def stay_inside(self, placement: TextureMapping) -> bool:
        return placement.stays_inside(attributes.read_uvs(self.data, self.named(placement.uv_name))[self.has_corner])


def textured_channels(look: MaterialAnalysis, capabilities: Capabilities) -> set[str]:
    """Those whose textures the engine draws."""
    return _image_channels(look).intersection(capabilities.textures)


def _image_channels(look: MaterialAnalysis) -> set[str]:
    channels = {use.channel for use in look.textures.values() if use.channel}
    opacity = look.shading.products.get("opacity")
    return channels | {"opacity"} if opacity and opacity.images else channels


def unfit_channels(look: MaterialAnalysis, faces: SlotFaces, capabilities: Capabilities) -> set[str]:
    """Those that do not arrive unchanged on this mesh."""
    if look.as_imported:  # a file's own UVs are not laid out anew unasked
        bakes_colors = not capabilities.vertex_colors and not faces.data.uv_layers
        return look.unfit | look.color_channels if bakes_colors else set(look.unfit)
    channels = set(look.unfit)
    if look.colors and not attributes.is_readable(
        faces.data, look.colors.name or attributes.default_colors_name(faces.data)
    ):
        channels |= look.color_channels
    uses = {role: use for role, use in look.textures.items() if use.channel in capabilities.textures}
    for use in uses.values():
        if not use.repeats and not faces.stay_inside(use.placement):  # the engines only repeat
            channels.add(use.channel)
    if len(_placements(look, faces, {use.channel for use in uses.values()})) > 1:
        channels |= textured_channels(look, capabilities) - _main_channels(look, faces)
    normal = uses.get(Role.NORMAL)
    if normal and faces.named(look.shading.tangent_uv_name) != faces.named(normal.placement.uv_name):
        channels.add("normal")
    return channels


def _placements(look: MaterialAnalysis, faces: SlotFaces, channels: set[str]) -> set[TextureMapping]:
    """Of the textures of these channels, other than a light map, which may have UVs of its own."""
    uses = [use for role, use in look.textures.items() if use.channel in channels and role != Role.LIGHTMAP]
    return {faces.located(use.placement) for use in uses}


def _main_channels(look: MaterialAnalysis, faces: SlotFaces) -> set[str]:
    """Those whose textures lie like the first one."""
    uses = [use for role, use in look.textures.items() if use.channel and role != Role.LIGHTMAP]
    return {use.channel for use in uses if faces.located(use.placement) == faces.located(uses[0].placement)}


def varying_channels(look: MaterialAnalysis) -> set[str]:
    return _image_channels(look) | look.color_channels


def make_plan(look: MaterialAnalysis, channels: set[str], faces: SlotFaces, capabilities: Capabilities) -> Plan:
    """The cheapest way to bake `channels` that leaves all of the material's textures in one place on the mesh."""
    channels = _with_partners(look, channels)
    textured = _with_partners(look, channels | textured_channels(look, capabilities)) - channels
    needs = dependencies_of(look.shading, channels)
    if not needs.varies:
        return Plan(look, frozenset(channels), Method.VALUE, None, frozenset(), needs)
    wider_needs = dependencies_of(look.shading, channels | textured)
    if not capabilities.textures:
        return Plan(look, frozenset(channels), Method.SURFACE, None, frozenset(textured), wider_needs)

    drawn_channels = channels.intersection(capabilities.textures)
    staying = _placements(look, faces, textured) if drawn_channels else set()
    tile = _tile_placement(needs, faces)
    if tile and staying <= {tile}:
        return Plan(look, frozenset(channels), Method.TILE, tile, frozenset(), needs)
    tile = _tile_placement(wider_needs, faces)
    if tile:
        return Plan(look, frozenset(channels | textured), Method.TILE, tile, frozenset(), wider_needs)
    placement = next(iter(staying)) if len(staying) == 1 else faces.located(TextureMapping())
    may_stay = len(staying) <= 1 and attributes.is_readable(faces.data, placement.uv_name) and not placement.transformed
    mesh_uvs = placement if may_stay else None
    return Plan(look, frozenset(channels), Method.SURFACE, mesh_uvs, frozenset(textured), wider_needs)


def _with_partners(look: MaterialAnalysis, channels: set[str]) -> set[str]:
    """The base colour and the opacity share an image and the vertex colours, so they are baked together."""
    partners = {"base_color", "opacity"}
    if channels & partners:
        channels = channels | (partners & varying_channels(look))
    return channels.intersection(look.shading.channels)


def _tile_placement(needs: ShaderDependencies, faces: SlotFaces) -> TextureMapping | None:
    """Where one image can stand for all that the faces show, if there is such a place."""
    names = {faces.named(name) for name in needs.uv_names}
    if needs.beyond_uvs or len(names) != 1:
        return None
    (name,) = names
    if not attributes.is_readable(faces.data, name):
        return None
    placements = {_repeating_placement(output, faces) for output in needs.images}
    if len(placements) == 1 and None not in placements and not needs.raw_uvs:
        return placements.pop()
    unit_square = TextureMapping(name)
    is_flat = faces.data.attributes[name].data_type == "FLOAT2"  # a tile has no place for a third coordinate
    return unit_square if is_flat and faces.stay_inside(unit_square) else None


def _repeating_placement(output: SocketRef, faces: SlotFaces) -> TextureMapping | None:
    placement = mapping_of(output)
    repeats = getattr(output.node, "extension", "") == "REPEAT" and present(image_of(output)).source != "TILED"
    return faces.located(placement) if placement and repeats else None
