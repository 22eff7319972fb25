"""Checks that several engines need."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..geometry import hierarchy, pose, transforms
from ..geometry.mesh import meshes
from ..geometry.steps.repair import all_in_range
from ..model.material import Image
from ..model.messages import Report
from ..model.scene import Scene
from ..model.types import Array
from .images import png
from .images.info import file_bytes, probe
from .images.requirements import DAMAGED, ImageRequirements
from .parsing.source import Source


def find_exactly(source: Source, reference: str, folders: list[Path]) -> Path | None:
    """Find a file as an engine does: by its exact path, in the first folder that has it."""
    return next(filter(None, (source.resolve(reference, folder, exact=True) for folder in folders)), None)


def check_image(
    source: Source, reference: str, requirements: ImageRequirements, problems: Report, *, anywhere: bool = False
) -> None:
    """The image must be at exactly that path from the model's folder or, with `anywhere`, from a subfolder."""
    folders = [source.folder, *source.subfolders()] if anywhere else [source.folder]
    path = find_exactly(source, reference, folders)
    if path is None:
        add_problem = problems.fail if requirements.required else problems.warn
        add_problem(
            "A texture is not at its path", reference, remedy="Put it there, with that letter case and forward slashes"
        )
        return
    data = file_bytes(Image(reference, path))
    faults = requirements.faults(data)
    if data and DAMAGED not in faults and probe(data).kind == "png" and not png.has_all_pixels(data):
        faults.append(DAMAGED)
    for fault in faults:
        add_problem = problems.fail if fault.fatal else problems.warn
        add_problem(f"A texture {fault.text}", reference, remedy="Save it again in a form that the engine reads")


def check_mirrors(scene: Scene, problems: Report) -> None:
    """Warn of mirrored meshes that will show inside out. The scene must be as in the file.

    If the normals agree with the winding, the file's writer did not reverse the triangles for the mirror.
    """
    world = hierarchy.world_matrices(scene)
    for index, node in enumerate(scene.nodes):
        mesh = node.mesh
        flipped = mesh and len(mesh.triangles) and transforms.is_mirrored(pose.mesh_to_world(node, index, world))
        if mesh and flipped and not meshes.normals_oppose_winding(mesh):
            problems.warn("A mirrored mesh will show inside out", node, remedy="Reverse its triangles")


def check_vertex_values(arrays: Iterable[Array | None], name: object, problems: Report) -> None:
    if not all(all_in_range(values) for values in arrays if values is not None):
        problems.warn("Vertices hold NaN or infinite values", name, remedy="Repair the mesh")


def check_rotations(quaternions: Array, name: object, problems: Report) -> None:
    """Warn of quaternions that are too far from unit length for an engine that does not normalise them."""
    is_unit = np.abs(transforms.lengths(np.asarray(quaternions, float)) - 1) < 0.01
    problems.warn("A rotation is not a unit quaternion", name, count=int((~is_unit).sum()), remedy="Normalize it")
