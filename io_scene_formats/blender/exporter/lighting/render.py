"""Rendering the light that falls on a page of the atlas.

Cycles loads the whole scene again for each object that it bakes, so one mesh receives all the light: a white copy of
the surfaces that no ray can hit, lifted just clear of the surroundings. Its light is thus known on black and metal too.
"""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from bpy.types import Scene

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....model.material import Role
from ....model.progress import Steps, between
from ....model.types import Array, Progress
from ...common import color_space
from ...common.compat import present
from ..bake.cycles import BACKGROUND_ALPHA, bake_pixels, temporary_scene
from ..bake.meshes import polygons
from .buried_texels import fill_buried_texels
from .denoise import denoised
from .surfaces import LABEL, Page
from .surroundings import Surroundings, add_surroundings
from .targets import add_target, image_output, new_material

LIFT = 2e-5  # relative to a triangle's largest coordinate, and well above the rounding of 32-bit numbers
SAMPLES_PER_STEP = 2**19
RENDERING_SHARE = 0.85  # of the progress; denoising takes the rest


@dataclass(frozen=True)
class Receiver:
    """Separate triangles in the world, with values (t, 3, n) for their corners."""

    positions: Array
    normals: Array
    uvs: Array
    texel_normals: Array  # an image
    has_bump: bool


def receiver_of(page: Page, texel_normals: Array) -> Receiver:
    world_meshes = [surface.world_mesh for surface in page]
    corners = np.concatenate([mesh.positions[mesh.triangles] for mesh in world_meshes])
    face_normals = np.concatenate([meshes.face_normals(mesh.positions, mesh.triangles) for mesh in world_meshes])
    lifts = transforms.normalized(face_normals) * LIFT * np.abs(corners).max(axis=(1, 2))[:, None]
    return Receiver(
        positions=np.nan_to_num(corners + lifts[:, None]),
        normals=np.concatenate([present(mesh.normals)[mesh.triangles] for mesh in world_meshes]),
        uvs=np.concatenate([mesh.uvs[-1][mesh.triangles] for mesh in world_meshes]),
        texel_normals=texel_normals,
        has_bump=any(Role.NORMAL in surface.material.textures for surface in page),
    )


def render_light(receiver: Receiver, surroundings: Surroundings, samples: int, progress: Progress) -> Steps[Array]:
    """The light (side, side, 3), without noise and with margins. Under a light of 1 a surface shows its own colour."""
    with temporary_scene() as scene, ExitStack() as cleanup:
        yield LABEL
        add_surroundings(scene, surroundings, cleanup)
        cycles = present(scene.cycles)
        cycles.samples = samples
        cycles.caustics_reflective = False  # they are speckle at any usual number of samples
        cycles.caustics_refractive = False
        pixels = yield from _bake(scene, receiver, samples, between(progress, 0, RENDERING_SHARE))
    covered = pixels[..., 3] > BACKGROUND_ALPHA
    yield from fill_buried_texels(pixels[..., :3], covered, receiver.positions, receiver.uvs)
    light = yield from denoised(pixels[..., :3], covered, receiver.texel_normals, between(progress, RENDERING_SHARE, 1))
    return color_space.to_model(light)


def _bake(scene: Scene, receiver: Receiver, samples: int, progress: Progress) -> Steps[Array]:
    side = len(receiver.texel_normals)
    uvs = receiver.uvs.reshape(-1, 2)
    arrays = polygons(receiver.positions)
    arrays.custom_normals = receiver.normals.reshape(-1, 3)
    with ExitStack() as cleanup:
        white = new_material("BsdfDiffuse", cleanup)
        white.feed("Color", (1.0, 1.0, 1.0))
        if receiver.has_bump:
            white.feed("Normal", image_output(white.tree, receiver.texel_normals, cleanup))
        pixels = yield from bake_pixels(
            scene,
            add_target(scene, arrays, uvs, white, cleanup),
            uvs,
            (side, side),
            [white.tree],
            label=LABEL,
            progress=progress,
            texels_per_step=max(SAMPLES_PER_STEP // samples, 1),
            type="DIFFUSE",
            pass_filter={"DIRECT", "INDIRECT"},
        )
    return pixels
