"""The step for normal maps on mirrored objects and mirrored UVs.

The engine ignores the tangent's sign, so on mirrored faces it reads the map's green channel upside down. Those faces
get a copy of their material, whose normal map has its green inverted.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.steps.remap import replace_meshes
from ....model.material import Image, Material, Role
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.scene import Node, Scene
from ....model.types import Array
from ...images.decoding import decode
from ...images.info import ImageError
from ..engine.materials import UNMIRRORED_NORMAL_KEY, custom_role, drawn_materials
from ..engine.mirrors import uv_handedness
from ..extras import has_extras, node_extras

GREEN = 1
WRONG_SIDE = "Normal maps on mirrored faces will be lit from the wrong side"


@dataclass(frozen=True)
class _MirroredSlot:
    """A material slot of a node that has a normal map and mirrored faces."""

    node: Node
    slot: int
    material: Material
    is_node_mirrored: bool
    has_unmirrored_faces: bool


def separate_mirrored_faces(scene: Scene, report: Report, *, writes_images: bool) -> None:
    """Give mirrored faces their own material. Textures must be on the first UV set, with no offset or scale."""
    if not any(_has_normal_map(material) for material in scene.materials()):
        return
    mirrored_slots = list(_find_mirrored_slots(scene, report))
    materials = list(dict.fromkeys(mirrored.material for mirrored in mirrored_slots))
    copies = _mirrored_copies(materials, report, writes_images=writes_images)
    fixable = [mirrored for mirrored in mirrored_slots if mirrored.material in copies]
    for mirrored in fixable:
        if not mirrored.has_unmirrored_faces:
            _set_material(mirrored.node, mirrored.slot, copies[mirrored.material])
    _split_slots([mirrored for mirrored in fixable if mirrored.has_unmirrored_faces], copies)
    in_use = set(drawn_materials(scene))
    for material, copy in copies.items():
        if material not in in_use:
            copy.name = material.name


def _has_normal_map(material: Material | None) -> bool:
    return material is not None and Role.NORMAL in material.textures


def _nodes_with_normal_maps(scene: Scene) -> Iterator[tuple[Node, bool]]:
    """Each node that has UVs and a normal map, and whether its mesh reaches the world through a mirror."""
    world = hierarchy.world_matrices(scene)
    are_mirrored = transforms.is_mirrored(world)
    for index, node in enumerate(scene.nodes):
        if node.mesh and node.mesh.uvs and any(_has_normal_map(material) for material in node.materials):
            if node.skin:
                are_mirrored[index] = transforms.is_mirrored(pose.mesh_to_world_at_bind(node, index, world))
            yield node, bool(are_mirrored[index])


def _find_mirrored_slots(scene: Scene, report: Report) -> Iterator[_MirroredSlot]:
    """Slots that are unchanged since their import are left out, with a warning."""
    count_faces = cache(_count_faces)  # once for each mesh, however many nodes use it
    for node, is_node_mirrored in _nodes_with_normal_maps(scene):
        for slot, material in enumerate(node.materials):
            if material is None or not _has_normal_map(material):
                continue
            unmirrored_count, mirrored_count = count_faces(node.mesh, slot, is_node_mirrored=is_node_mirrored)
            if not mirrored_count:
                continue
            if not is_node_mirrored and _is_as_imported(node, material, mirrored_count):
                report.warn(f"{WRONG_SIDE}, as in the imported file", node)
            else:
                yield _MirroredSlot(node, slot, material, is_node_mirrored, has_unmirrored_faces=unmirrored_count > 0)


def _count_faces(mesh: Mesh, slot: int, *, is_node_mirrored: bool) -> tuple[int, int]:
    """How many triangles of a slot show the image as it is, and how many show it mirrored."""
    unmirrored_count = 0
    mirrored_count = 0
    for part in mesh.parts:
        if part.slot == slot:
            signs = _world_handedness(mesh, part, is_node_mirrored=is_node_mirrored)
            unmirrored_count += int(np.count_nonzero(signs > 0))
            mirrored_count += int(np.count_nonzero(signs < 0))
    return unmirrored_count, mirrored_count


def _world_handedness(mesh: Mesh, part: Part, *, is_node_mirrored: bool) -> Array:
    signs = uv_handedness(mesh.uvs[0], part.indices)
    return -signs if is_node_mirrored else signs


def _is_as_imported(node: Node, material: Material, mirrored_count: int) -> bool:
    """A game may find an imported entity by its name or id, and would get only a part of it after a split."""
    return has_extras(material) and mirrored_count == node_extras(node).get("mirrored_triangles")


def _mirrored_copies(materials: list[Material], report: Report, *, writes_images: bool) -> dict[Material, Material]:
    """The copy of each material for mirrored faces. A material has none if its normal map cannot be inverted."""
    inverted = cache(_with_green_inverted)  # so that shared images stay shared
    copies = {}
    for material in materials:
        texture = material.textures[Role.NORMAL]
        image = inverted(texture.image) if writes_images else None
        if image:
            normal_maps = {Role.NORMAL: replace(texture, image=image), custom_role(UNMIRRORED_NORMAL_KEY): texture}
            name = f"{material.name}_mirrored"
            copies[material] = replace(material, name=name, textures=material.textures | normal_maps)
        else:
            report.warn(f"{WRONG_SIDE}, and no reversed map could be written", material)
    return copies


def _with_green_inverted(image: Image) -> Image | None:
    try:
        pixels = decode(image).copy()
    except ImageError:
        return None
    pixels[..., GREEN] = 255 - pixels[..., GREEN]
    return Image(f"{os.path.splitext(image.path)[0]}_mirrored.png", pixels=lambda: pixels)


def _set_material(node: Node, slot: int, material: Material) -> None:
    """The node gets a new list, since it shares its old one with the caller's scene."""
    slot_count = max(len(node.materials), slot + 1)
    node.materials = [material if number == slot else node.material(number) for number in range(slot_count)]


def _split_slots(mirrored_slots: list[_MirroredSlot], copies: dict[Material, Material]) -> None:
    """Move the mirrored faces of each slot to a new slot, which gets the material's copy."""
    slots_by_node: dict[Node, list[_MirroredSlot]] = {}
    for mirrored in mirrored_slots:
        slots_by_node.setdefault(mirrored.node, []).append(mirrored)
    nodes_by_split: dict[tuple[frozenset[int], bool], list[Node]] = {}
    for node, node_slots in slots_by_node.items():
        assert node.mesh
        for mirrored in node_slots:
            _set_material(node, _slot_count(node.mesh) + mirrored.slot, copies[mirrored.material])
        slots = frozenset(mirrored.slot for mirrored in node_slots)
        nodes_by_split.setdefault((slots, node_slots[0].is_node_mirrored), []).append(node)
    for (slots, is_node_mirrored), nodes in nodes_by_split.items():
        replace_meshes(nodes, partial(_with_slots_split, slots=slots, is_node_mirrored=is_node_mirrored))


def _with_slots_split(mesh: Mesh, *, slots: frozenset[int], is_node_mirrored: bool) -> Mesh:
    """The mesh with the mirrored faces of each of `slots` in a new slot: the old one plus the number of slots."""
    slot_count = _slot_count(mesh)
    parts = []
    for part in mesh.parts:
        if part.slot in slots:
            is_mirrored = _world_handedness(mesh, part, is_node_mirrored=is_node_mirrored) < 0
            parts.append(Part(part.indices[~is_mirrored], part.slot))
            parts.append(Part(part.indices[is_mirrored], slot_count + part.slot))
        else:
            parts.append(part)
    return replace(mesh, parts=[part for part in parts if len(part.indices)])


def _slot_count(mesh: Mesh) -> int:
    return max(part.slot for part in mesh.parts) + 1
