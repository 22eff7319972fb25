"""The faces that get baked light, and their places in the atlas."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.arrays import group_by
from ....geometry.mesh import meshes, unwrap
from ....geometry.mesh.tangents import with_tangents
from ....geometry.mesh.visible_backs import back_visibility
from ....model.material import Material, Role
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.progress import Steps
from ....model.scene import Node, Scene
from ....model.types import Array
from ...common.compat import present

LABEL = "Baking light"
BACK_GAP = 5e-5  # relative to the size of the mesh


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles of one node with one material."""

    node: Node
    matrix: Array  # to the world
    material: Material
    mesh: Mesh  # with one part. Once it is in the atlas, its last UV set is its place there
    two_sided: bool  # the backs have no faces of their own

    @cached_property
    def world_mesh(self) -> Mesh:
        """With tangents, if the material has a normal map."""
        mesh = meshes.transformed(self.mesh, self.matrix)
        normal_map = self.material.textures.get(Role.NORMAL)
        return with_tangents(mesh, uv_set=max(normal_map.uv_set, 0)) if normal_map else mesh


Page = list[Surface]  # the surfaces that share one image of the atlas


def has_emission(surfaces: list[Surface]) -> bool:
    return any(max(surface.material.emission) > 0 for surface in surfaces)


def take_surfaces(
    scene: Scene, still_nodes: list[int], unbaked: set[Material], with_lit_backs: Collection[Node]
) -> list[Surface]:
    """Move the triangles of these nodes into surfaces. The nodes keep lines, points and the `unbaked` materials."""
    default = Material("default")
    matrices = hierarchy.world_matrices(scene)
    surfaces = []
    for index in still_nodes:
        node = scene.nodes[index]
        whole = replace(present(node.mesh), attributes={})
        kept = [part for part in whole.parts if part.kind != TRIANGLES or node.material(part.slot) in unbaked]
        for part in whole.parts:
            if part in kept or not len(part.indices):
                continue
            material = node.material(part.slot) or default
            mesh = meshes.with_normals(meshes.extract_parts(whole, [part]))
            mesh = replace(mesh, colors=mesh.colors if material.vertex_colors else None)
            lights_back = material.double_sided and node in with_lit_backs
            if lights_back:
                mesh = _with_backs(mesh)
            two_sided = material.double_sided and not lights_back
            surfaces.append(Surface(node, matrices[index], material, mesh, two_sided))
        if len(kept) < len(whole.parts):
            kept_slots = list(dict.fromkeys(part.slot for part in kept))
            parts = [replace(part, slot=kept_slots.index(part.slot)) for part in kept]
            node.mesh = meshes.extract_parts(whole, parts) if parts else None
            node.materials = [node.material(slot) for slot in kept_slots]
    return surfaces


def nodes_with_visible_backs(scene: Scene, lamp_positions: Array) -> set[Node]:
    """The open meshes that can be seen from behind, and closed ones with a lamp inside, like a room made of a cube."""
    visible = {node for node, is_visible in back_visibility(scene).items() if is_visible}
    for node, inverse in zip(scene.nodes, transforms.inverted(hierarchy.world_matrices(scene)), strict=True):
        if node.mesh and any(_is_inside(node.mesh, transforms.transform_points(inverse, lamp_positions))):
            visible.add(node)
    return visible


def _is_inside(mesh: Mesh, points: Array) -> Iterator[bool]:
    """For each point within the mesh's bounds, whether the backs of faces fill more than half of its view."""
    low, high = meshes.bounds(mesh.positions)
    for point in points[((low < points) & (points < high)).all(axis=1)]:
        a, b, c = transforms.normalized(mesh.positions - point)[mesh.triangles.T]
        cosines = transforms.dots(a, b) + transforms.dots(b, c) + transforms.dots(c, a)
        solid_angles = 2 * np.arctan2(transforms.dots(a, np.cross(b, c)), 1 + cosines)
        yield solid_angles.sum() > 2 * np.pi


def _with_backs(mesh: Mesh) -> Mesh:
    """The backs lie just behind the fronts, so that a viewer without backface culling shows the right side too."""
    doubled = meshes.with_back_faces(mesh, {part.slot for part in mesh.parts})
    backs = slice(len(mesh.positions), None)
    doubled.positions[backs] += present(doubled.normals)[backs] * BACK_GAP * meshes.diagonal(mesh.positions)
    return doubled


def put_back(
    page: Page, material_of: Callable[[Surface], Material], finish: Callable[[Mesh, Array], Mesh]
) -> Steps[None]:
    """Add the surfaces to their nodes. `finish` gets those of one node as one mesh, and its matrix to the world."""
    for node, group in groupby(page, key=lambda surface: surface.node):
        yield LABEL
        surfaces = list(group)
        pieces = []
        for surface in surfaces:
            material = material_of(surface)
            if material not in node.materials:
                node.materials.append(material)
            pieces.append(replace(surface.mesh, parts=[Part(surface.mesh.triangles, node.materials.index(material))]))
        mesh = meshes.joined(pieces)
        mesh = replace(mesh, parts=meshes.parts_by_slot(mesh.triangles, mesh.slots(TRIANGLES)))
        mesh = finish(mesh, surfaces[0].matrix)
        node.mesh = meshes.joined([node.mesh, mesh]) if node.mesh else mesh
        node.instance_of = ""  # it no longer equals the other instances


def lay_out(surfaces: list[Surface], side: int) -> list[Page]:
    """The pages of the atlas. A surface that spreads over several is split."""
    world_meshes = [meshes.transformed(surface.mesh, surface.matrix) for surface in surfaces]
    corners = [mesh.positions[mesh.triangles] for mesh in world_meshes]
    counts = [len(each) for each in corners]
    numbers: dict[Material, int] = {}
    groups = [numbers.setdefault(surface.material, len(numbers)) for surface in surfaces]
    layout = unwrap.unwrap_atlas(np.concatenate(corners), np.repeat(groups, counts), side)

    pages: list[Page] = [[] for _ in range(layout.pages.max() + 1)]
    for surface, count, end in zip(surfaces, counts, np.cumsum(counts), strict=True):
        uvs = layout.uvs[end - count : end]
        if transforms.is_mirrored(surface.matrix):
            uvs = uvs[:, meshes.REVERSED_CORNERS]
        for page, rows in group_by(layout.pages[end - count : end]):
            pages[page].append(replace(surface, mesh=_with_atlas_uvs(surface.mesh, rows, uvs[rows])))
    return pages


def _with_atlas_uvs(mesh: Mesh, triangles: Array, corner_uvs: Array) -> Mesh:
    piece = meshes.with_uvs(meshes.extract_parts(mesh, [Part(mesh.triangles[triangles])]))
    piece, vertices, values = meshes.with_corner_values(piece, {0: corner_uvs})
    uvs = np.zeros((len(piece.positions), 2), np.float32)
    uvs[vertices] = values
    return replace(piece, uvs=[*piece.uvs, uvs])
