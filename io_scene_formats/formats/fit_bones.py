"""The option `fit_bones`: its limits, its messages, and what it does to a scene with morph clips."""

import numpy as np

from ..geometry import pose
from ..geometry.mesh import meshes
from ..geometry.skin_fitting import fitting
from ..geometry.skin_fitting.fitting import TOLERANCE, BoneLimits, FitResult
from ..geometry.skin_fitting.samples import morph_animation
from ..model.messages import Report, SetOption
from ..model.scene import Scene
from .options import FittingOptions, WriteOptions

SUGGESTED_BONES = 12  # as many as one draw call of libGDX takes


def can_fit_bones(options: WriteOptions) -> bool:
    """Whether `fit_bones` would help, and is therefore worth naming in a warning."""
    return isinstance(options, FittingOptions) and options.capabilities().skins


def bone_limits(options: WriteOptions) -> BoneLimits | None:
    """The limits for fitting bones, or None if no bones are to be fitted."""
    if not isinstance(options, FittingOptions) or not options.fit_bones or not can_fit_bones(options):
        return None
    weights, palette = options.skin_limits()
    return BoneLimits(bones=options.fit_bones, weights=weights, palette=palette)


def report_fit_result(report: Report, owner: object, result: FitResult, *, size: float) -> None:
    """One message for the fit of a node or object: a note if it is within the tolerance, and otherwise a warning."""
    bones = f"{result.bone_count} bone{'' if result.bone_count == 1 else 's'}"
    errors = f"{100 * result.worst / size:.2f} % of the model's size (RMS {100 * result.rms / size:.3f} %)"
    added = f"Fit Bones added {bones} for shape keys or other deformation"
    if result.worst <= TOLERANCE * size:
        report.note(f"{added}, true to within {errors}", owner)
    else:
        report.warn(
            f"{added}, and the shape will be off by up to {errors}",
            owner,
            remedy="Raise fit_bones (Fit Bones) to come closer",
        )


def fit_morph_clips(scene: Scene, options: WriteOptions, report: Report) -> None:
    """Replace animated morphs with bones, in place."""
    limits = bone_limits(options)
    if limits is None:
        if isinstance(options, FittingOptions) and options.fit_bones:
            report.warn("Fit Bones does nothing in a file without skins", remedy=SetOption("fit_bones", 0))
        return
    animated = sorted({track.node for clip in scene.clips for track in clip.morphs})
    size = _size(scene) if animated else 0.0
    for index in animated:
        node = scene.nodes[index]
        morphing_mesh = node.mesh
        if morphing_mesh is None or not len(morphing_mesh.positions):
            continue
        animations = [morph_animation(scene, index, clip) for clip in (None, *scene.clips)]
        # A model may have no size until a clip gives it one.
        extents = (np.ptp(animation.positions, axis=(0, 1)) for animation in animations)
        fit_size = size or max(float(np.linalg.norm(extent)) for extent in extents)
        node.mesh = pose.morphed(morphing_mesh)
        result = fitting.fit_bones(scene, index, animations, limits, tolerance=TOLERANCE * fit_size)
        if result is None:
            node.mesh = morphing_mesh
            continue
        report_fit_result(report, node, result, size=fit_size)
        for clip in scene.clips:
            clip.morphs = [track for track in clip.morphs if track.node != index]


def _size(scene: Scene) -> float:
    """The diagonal of the model's bounding box in the default pose."""
    corners = [meshes.bounds(mesh.positions) for mesh in pose.world_meshes(scene).values() if len(mesh.positions)]
    return meshes.diagonal(np.concatenate(corners)) if corners else 0.0
