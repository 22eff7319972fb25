"""Small scenes, and ways to measure them."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats import FormatError, Report
from io_scene_formats.blender.common.pixels import decode_file
from io_scene_formats.formats.files.records import RECORD_SUFFIX
from io_scene_formats.formats.images import decoding, png
from io_scene_formats.geometry import pose, transforms
from io_scene_formats.model.animation import Curve, NodeTrack
from io_scene_formats.model.material import Image
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
CORPUS = Path(os.environ.get("SCENE_FORMATS_CORPUS", ROOT.parent / "shared" / "corpus"))
EXTENSIONS = (".dgl3", ".g3db", ".g3dj", ".a3d", ".xeg")
needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus of real files is not here")


def corpus_expectations(name):
    """The corpus's expected values by file. Empty if there is no corpus."""
    path = CORPUS / name / "expected.json"
    return json.loads(path.read_text("utf-8"))["files"] if path.exists() else {}


def read(path, **options):
    return io_scene_formats.read(path, report=Report(), **options)


def read_warnings(path, **options):
    io_scene_formats.read(path, report=(report := Report()), **options)
    return "\n".join(report.messages)


def write(scene, path, **options):
    """Returns the warnings as one text."""
    io_scene_formats.write(scene, path, report=(report := Report()), **options)
    return "\n".join(report.messages)


def check_problems(path):
    return "\n".join(io_scene_formats.check(path, report=Report()).messages)


def round_trip(scene, path, **options):
    write(scene, path, **options)
    return read(path)


def read_error(path, **options):
    with pytest.raises(FormatError) as caught:
        read(path, **options)
    return str(caught.value)


def save_file(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def node_named(scene, name):
    return next(node for node in scene.nodes if node.name == name)


def f32(values):
    return np.array(values, np.float32)


def triangle(**more):
    """Corners at the origin and at 1 on X and on Y, facing +Z."""
    return Mesh("triangle", f32([[0, 0, 0], [1, 0, 0], [0, 1, 0]]), [Part(np.array([[0, 1, 2]], np.int32))], **more)


def one_node(mesh=None, **more):
    return Scene(nodes=[Node("thing", mesh=mesh or triangle(), **more)])


def axis_rotation(axis, degrees):
    """The quaternion of a rotation about axis 0, 1 or 2."""
    quaternion = np.zeros(4)
    quaternion[axis], quaternion[3] = np.sin(np.radians(degrees) / 2), np.cos(np.radians(degrees) / 2)
    return quaternion


def trs_matrix(position=(0, 0, 0), rotation=(0, 0, 0, 1), scale=(1, 1, 1)):
    return transforms.compose(position, rotation, scale)


def track(node, times, positions=((0, 0, 0),), rotations=((0, 0, 0, 1),), scales=((1, 1, 1),)):
    curves = (Curve(np.array(times[: len(v)], float), np.array(v, float)) for v in (positions, rotations, scales))
    return NodeTrack(node, *curves)


def image(name="picture.png", size=(2, 2), color=(200, 100, 50, 255)):
    return Image(name, data=png.encode(np.tile(np.array(color, np.uint8), (size[1], size[0], 1))))


def decode_png(data):
    """uint8 (height, width, 4), top row first. Pillow decodes it, or Blender in a real Blender, which has no Pillow."""
    if not decoding.has_pillow():
        return decode_file(data)
    import PIL.Image

    return np.asarray(PIL.Image.open(io.BytesIO(data), formats=["PNG"]).convert("RGBA"))


def first_pixel(path):
    return decode_png(path.read_bytes())[0, 0].tolist()


def world_triangles(scene, clip=None, time=0.0):
    """All triangles (t, 3, 3) in the world."""
    drawn = pose.world_meshes(scene, clip, time).values()
    return np.concatenate([np.empty((0, 3, 3)), *(mesh.positions[mesh.triangles] for mesh in drawn)])


def area_vectors(triangles):
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def area(triangles):
    return np.linalg.norm(area_vectors(triangles), axis=1).sum()


def surface_statistics(triangles):
    """Statistics that depend on the triangles' positions and winding, but not on their order."""
    vectors, middles = area_vectors(triangles), triangles.mean(1)
    sizes = np.linalg.norm(vectors, axis=1)
    total = max(sizes.sum(), 1e-30)
    spread = np.sqrt(sizes @ middles**2 / total)
    return np.concatenate(
        [[np.sqrt(total)], sizes @ middles / total, spread, (vectors.T @ (middles + 1)).ravel() / total]
    )


def assert_same_surface(got, wanted, tolerance=1e-4):
    a, b = surface_statistics(got), surface_statistics(wanted)
    np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * max(np.abs(b).max(), 1))


def file_names(folder):
    """The names in a folder, without the hidden records."""
    return sorted(path.name for path in folder.iterdir() if not path.name.endswith(RECORD_SUFFIX))
