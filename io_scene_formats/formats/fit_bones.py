"""The option `fit_bones`: its limits, its messages, and what it does to a scene with morph clips."""

import numpy as np

from ..geometry import pose
from ..geometry.mesh import meshes
from ..geometry.skin_fitting import fitting
from ..geometry.skin_fitting.fitting import TOLERANCE, Limits, Outcome
from ..geometry.skin_fitting.samples import morph_animation
from ..model.messages import Report
from ..model.scene import Scene
from .options import FittingOptions, WriteOptions


def can_fit(options: WriteOptions) -> bool:
    """Whether `fit_bones` would help, and is therefore worth naming in a warning."""
    return isinstance(options, FittingOptions) and options.capabilities().skins


def limits_of(options: WriteOptions) -> Limits | None:
    """None unless bones are to be fitted."""
    if not isinstance(options, FittingOptions) or not options.fit_bones or not can_fit(options):
        return None
    weights, palette = options.skin_limits()
    return Limits(bones=options.fit_bones, weights=weights, palette=palette)


def report_outcome(report: Report, name: str, outcome: Outcome, *, size: float) -> None:
    bones = f"{outcome.bone_count} bone{'' if outcome.bone_count == 1 else 's'}"
    errors = f"worst {100 * outcome.worst / size:.2f} %, RMS {100 * outcome.rms / size:.3f} %"
    kind = "fit_bones added bones for shape keys or other deformation, and left these errors"
    report.warn(kind, f"{name[:32]} ({bones}, {errors})")  # a report cuts a long entry short


def fit_morph_clips(scene: Scene, options: WriteOptions, report: Report) -> None:
    """Replace the morphs that clips move with bones, in place."""
    limits = limits_of(options)
    if limits is None:
        if isinstance(options, FittingOptions) and options.fit_bones:
            report.warn("fit_bones (Fit Bones) does nothing in a file without skins")
        return
    animated = sorted({track.node for clip in scene.clips for track in clip.morphs})
    size = _size(scene) if animated else 0.0
    for index in animated:
        node = scene.nodes[index]
        morphing_mesh = node.mesh
        if morphing_mesh is None or not len(morphing_mesh.positions):
            continue
        footage = [morph_animation(scene, index, clip) for clip in (None, *scene.clips)]
        # A model may have no size until a clip gives it one.
        own_size = size or max(float(np.linalg.norm(np.ptp(each.positions, axis=(0, 1)))) for each in footage)
        node.mesh = pose.morphed(morphing_mesh)
        outcome = fitting.fit_bones(scene, index, footage, limits, tolerance=TOLERANCE * own_size)
        if outcome is None:
            node.mesh = morphing_mesh
            continue
        report_outcome(report, node.name, outcome, size=own_size)
        for clip in scene.clips:
            clip.morphs = [track for track in clip.morphs if track.node != index]


def _size(scene: Scene) -> float:
    """The diagonal of the still model's bounding box."""
    corners = [meshes.bounds(mesh.positions) for mesh in pose.world_meshes(scene).values() if len(mesh.positions)]
    return float(np.linalg.norm(np.ptp(np.concatenate(corners), axis=0))) if corners else 0.0
