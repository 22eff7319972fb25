"""Normal maps on mirrored objects and mirrored UVs.

The engine ignores the tangent's sign, so there it takes the map's green the wrong way up. Such triangles get a material
of their own, whose map has its green reversed.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np

from ...geometry import hierarchy, pose, transforms
from ...geometry.rows import take
from ...model.material import Image, Material, Role
from ...model.mesh import Mesh, Part
from ...model.messages import Report
from ...model.scene import Node, Scene
from ...model.types import Array
from ..images.decoding import decode
from ..images.info import ImageError
from . import origins
from .mat_keys import UNMIRRORED_NORMALS

GREEN = 1
LEAST_UV_WIDTH = 1e-6  # in a thinner triangle, the rounding of 32-bit UVs decides the sign
WRONG_SIDE = "The DGL engine lights normal maps on mirrored faces from the wrong side"


def handedness(uvs: Array, triangles: Array) -> Array:
    """For each triangle: 1 if its front shows the image as it is, -1 if mirrored, and 0 if its UVs have no area."""
    first, second, third = (take(uvs, corner) for corner in triangles.T)
    edge1 = second - first
    edge2 = third - first
    areas = edge1[:, 0] * edge2[:, 1] - edge1[:, 1] * edge2[:, 0]
    least_areas = LEAST_UV_WIDTH * (transforms.lengths(edge1) + transforms.lengths(edge2))
    return (areas > least_areas).astype(np.int8) - (areas < -least_areas)


def separate_mirrored(scene: Scene, report: Report, *, writes_images: bool) -> None:
    """Changes the scene's nodes in place. Textures must be on the first UV set, with no transform."""
    if not any(Role.NORMAL in material.textures for material in scene.materials()):
        return
    separator = _Separator(report, writes_images=writes_images)
    world = hierarchy.world_matrices(scene)
    for index, node in enumerate(scene.nodes):
        if node.mesh and node.mesh.uvs and any(_has_normal_map(material) for material in node.materials):
            placement = pose.bind_placement(node, index, world) if node.skin else world[index]
            separator.separate(node, node.mesh, is_mirror=bool(transforms.mirrored(placement)))
    in_use = {node.material(part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts}
    for material, mirrored in separator.mirrored_materials.items():
        if mirrored and material not in in_use:
            mirrored.name = material.name


def _has_normal_map(material: Material | None) -> bool:
    return material is not None and Role.NORMAL in material.textures


class _Separator:
    def __init__(self, report: Report, *, writes_images: bool) -> None:
        self.report = report
        self.writes_images = writes_images
        self.mirrored_materials: dict[Material, Material | None] = {}
        # Each is worked out once, so that what is shared stays shared.
        self.reversed_image = cache(_with_green_reversed)
        self.part_handedness = cache(_part_handedness)
        self.split_mesh = cache(self._split_mesh)

    def separate(self, node: Node, mesh: Mesh, *, is_mirror: bool) -> None:
        slot_count = max(part.slot for part in mesh.parts) + 1
        materials = [node.material(slot) for slot in range(slot_count)]
        mirrored_slots: list[Material | None] = [None] * slot_count
        for slot, material in enumerate(materials):
            if material is None or not _has_normal_map(material):
                continue
            signs = [self.signs(mesh, part, is_mirror=is_mirror) for part in mesh.parts if part.slot == slot]
            mirrored_count = sum(int((part_signs < 0).sum()) for part_signs in signs)
            if not mirrored_count:
                continue
            if not is_mirror and _is_as_imported(node, material, mirrored_count):
                self.report.warn(f"{WRONG_SIDE}, as it did in the imported file", node.name)
            elif any((part_signs > 0).any() for part_signs in signs):
                mirrored_slots[slot] = self.mirrored_material(material)
            else:
                materials[slot] = self.mirrored_material(material) or material
        slots_to_split = tuple(slot for slot, material in enumerate(mirrored_slots) if material)
        if slots_to_split:
            node.mesh = self.split_mesh(mesh, slots_to_split, slot_count, is_mirror=is_mirror)
        node.materials = materials + mirrored_slots

    def signs(self, mesh: Mesh, part: Part, *, is_mirror: bool) -> Array:
        signs = self.part_handedness(mesh, part)
        return -signs if is_mirror else signs

    def _split_mesh(self, mesh: Mesh, slots: tuple[int, ...], slot_count: int, *, is_mirror: bool) -> Mesh:
        """The mirrored triangles of these slots move to a second run of slots."""
        parts = []
        for part in mesh.parts:
            if part.slot in slots:
                is_mirrored = self.signs(mesh, part, is_mirror=is_mirror) < 0
                parts.append(Part(part.indices[~is_mirrored], part.slot))
                parts.append(Part(part.indices[is_mirrored], slot_count + part.slot))
            else:
                parts.append(part)
        return replace(mesh, parts=[part for part in parts if len(part.indices)])

    def mirrored_material(self, material: Material) -> Material | None:
        """None if its map cannot be reversed."""
        if material not in self.mirrored_materials:
            texture = material.textures[Role.NORMAL]
            image = self.reversed_image(texture.image) if self.writes_images else None
            if image:
                maps = {Role.NORMAL: replace(texture, image=image), f"dgl3.{UNMIRRORED_NORMALS}": texture}
                name = f"{material.name}_mirrored"
                self.mirrored_materials[material] = replace(material, name=name, textures=material.textures | maps)
            else:
                self.report.warn(f"{WRONG_SIDE}, and no reversed map could be written", material.name)
                self.mirrored_materials[material] = None
        return self.mirrored_materials[material]


def _part_handedness(mesh: Mesh, part: Part) -> Array:
    return handedness(mesh.uvs[0], part.indices)


def _is_as_imported(node: Node, material: Material, mirrored_count: int) -> bool:
    """A game may find such an entity by its name or id, and would get only half of it after a split."""
    imported_count = origins.stored_number(node.extras, origins.MIRRORED_TRIANGLES)
    return "dgl3" in material.extras and mirrored_count == imported_count


def _with_green_reversed(image: Image) -> Image | None:
    try:
        pixels = decode(image).copy()
    except ImageError:
        return None
    pixels[..., GREEN] = 255 - pixels[..., GREEN]
    return Image(f"{os.path.splitext(image.path)[0]}_mirrored.png", pixels=lambda: pixels)
