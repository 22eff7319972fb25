"""Normal maps on mirrored objects and mirrored UVs.

The engine ignores the tangent's sign, so there it takes the map's green the wrong way up. Such triangles get a material
of their own, whose map has its green reversed.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....model.material import Image, Material, Role
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.scene import Node, Scene
from ....model.types import Array
from ...images.decoding import decode
from ...images.info import ImageError
from .. import extras
from ..engine.materials import UNMIRRORED_NORMALS

GREEN = 1
LEAST_UV_WIDTH = 1e-6  # in a thinner triangle, the rounding of 32-bit UVs decides the sign
WRONG_SIDE = "The DGL engine lights normal maps on mirrored faces from the wrong side"


def handedness(uvs: Array, triangles: Array) -> Array:
    """For each triangle: 1 if its front shows the image as it is, -1 if mirrored, and 0 if its UVs have no area."""
    points = np.ascontiguousarray(uvs, np.float32).view(np.complex64)[:, 0]  # one number each is much quicker to fetch
    first, second, third = points.take(triangles.T)
    edge1 = second - first
    edge2 = third - first
    areas = edge1.real * edge2.imag - edge1.imag * edge2.real
    least_areas = LEAST_UV_WIDTH * (np.abs(edge1) + np.abs(edge2))
    return (areas > least_areas).astype(np.int8) - (areas < -least_areas)


def separate_mirrored(scene: Scene, report: Report, *, writes_images: bool) -> None:
    """Changes the scene's nodes in place. Textures must be on the first UV set, with no transform."""
    separator = _Separator(report, writes_images=writes_images)
    world = hierarchy.world_matrices(scene)
    are_mirrors = transforms.mirrored(world)
    for index, node in enumerate(scene.nodes):
        if node.mesh and node.mesh.uvs and any(_has_normal_map(material) for material in node.materials):
            if node.skin:
                are_mirrors[index] = transforms.mirrored(pose.bind_placement(node, index, world))
            separator.separate(node, node.mesh, is_mirror=bool(are_mirrors[index]))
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
        self.count_sides = cache(_count_sides)
        self.split_mesh = cache(self._split_mesh)

    def separate(self, node: Node, mesh: Mesh, *, is_mirror: bool) -> None:
        slot_count = max(part.slot for part in mesh.parts) + 1
        materials = [node.material(slot) for slot in range(slot_count)]
        mirrored_slots: list[Material | None] = [None] * slot_count
        for slot, material in enumerate(materials):
            if material is None or not _has_normal_map(material):
                continue
            plain_count, mirrored_count = self.count_sides(mesh, slot, is_mirror=is_mirror)
            if not mirrored_count:
                continue
            if not is_mirror and _is_as_imported(node, material, mirrored_count):
                self.report.warn(f"{WRONG_SIDE}, as it did in the imported file", node.name)
            elif plain_count:
                mirrored_slots[slot] = self.mirrored_material(material)
            else:
                materials[slot] = self.mirrored_material(material) or material
        slots_to_split = tuple(slot for slot, material in enumerate(mirrored_slots) if material)
        if slots_to_split:
            node.mesh = self.split_mesh(mesh, slots_to_split, slot_count, is_mirror=is_mirror)
        node.materials = materials + mirrored_slots

    def _split_mesh(self, mesh: Mesh, slots: tuple[int, ...], slot_count: int, *, is_mirror: bool) -> Mesh:
        """The mirrored triangles of these slots move to a second run of slots."""
        parts = []
        for part in mesh.parts:
            if part.slot in slots:
                is_mirrored = _part_handedness(mesh, part, is_mirror=is_mirror) < 0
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


def _part_handedness(mesh: Mesh, part: Part, *, is_mirror: bool) -> Array:
    signs = handedness(mesh.uvs[0], part.indices)
    return -signs if is_mirror else signs


def _count_sides(mesh: Mesh, slot: int, *, is_mirror: bool) -> tuple[int, int]:
    """How many triangles of a slot show the image as it is, and how many mirrored."""
    plain_count = 0
    mirrored_count = 0
    for part in mesh.parts:
        if part.slot == slot:
            signs = _part_handedness(mesh, part, is_mirror=is_mirror)
            plain_count += int(np.count_nonzero(signs > 0))
            mirrored_count += int(np.count_nonzero(signs < 0))
    return plain_count, mirrored_count


def _is_as_imported(node: Node, material: Material, mirrored_count: int) -> bool:
    """A game may find such an entity by its name or id, and would get only half of it after a split."""
    imported_count = extras.stored_number(node.extras, extras.MIRRORED_TRIANGLES)
    return "dgl3" in material.extras and mirrored_count == imported_count


def _with_green_reversed(image: Image) -> Image | None:
    try:
        pixels = decode(image).copy()
    except ImageError:
        return None
    pixels[..., GREEN] = 255 - pixels[..., GREEN]
    return Image(f"{os.path.splitext(image.path)[0]}_mirrored.png", pixels=lambda: pixels)
