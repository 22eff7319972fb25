"""Generated scenes that test libGDX's limits: textures, transparency, emission, mirrors in clips, many bones."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from io_scene_formats.geometry.mesh.joint_palettes import normalize_weights
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Skin

from ...helpers import f32, image, track, trs_matrix
from ...strategies import NAMES, make_scene

GREY_JPEG = Path(__file__).parents[2] / "data" / "grey.jpg"


def _texture(random):
    images = [image(), image("holes.png", (4, 2), (9, 9, 9, 0)), Image("grey.jpg", GREY_JPEG), Image("lost.tga")]
    scale = float(random.choice([1, 1, 2, -1, 1.5]))
    return Texture(images[random.integers(4)], uv_set=int(random.random() < 0.2), scale=(scale, 1.0))


def _material(random):
    def chance(share):
        return bool(random.random() < share)

    color = tuple(random.choice([0, 0.02, 0.5, 1], 3).tolist())
    return Material(
        str(random.choice([*NAMES, "default"])),
        color,
        opacity=float(random.choice([0, 0.3, 1])),
        metallic=float(random.choice([0, 0, 0.5, 1])),
        roughness=float(random.choice([0, 0.3, 0.95, 1])),
        specular=float(random.choice([0, 0.5, 1])),
        emission=color if chance(0.3) else (0.0, 0.0, 0.0),
        blended=chance(0.3),
        double_sided=chance(0.5),
        unlit=chance(0.2),
        additive=chance(0.1),
        vertex_colors=chance(0.3),
        uses_image_alpha=chance(0.7),
        textures={role: _texture(random) for role in Role if chance(0.5 if role == Role.BASE_COLOR else 0.15)},
    )


def _add_skin_past_limits(scene, random):
    """Add a skin with more bones and weights than one part can have."""
    joints = [scene.add(Node("bone", matrix=trs_matrix(random.random(3)), joint=True)) for _ in range(20)]
    mesh = Mesh("crowd", f32(random.random((30, 3))), [Part(np.arange(30, dtype=np.int32).reshape(-1, 3))])
    mesh.joints, mesh.weights = normalize_weights(random.integers(20, size=(30, 6)), random.random((30, 6)), 20)
    scene.add(Node("crowd", mesh=mesh, skin=Skin(joints, np.tile(np.eye(4), (20, 1, 1)))))


def make_g3d_scene(seed):
    scene = make_scene(seed)
    random = np.random.default_rng([seed, 1])
    if random.random() < 0.3:
        _add_skin_past_limits(scene, random)
    materials = [None, *(_material(random) for _ in range(3))]
    for node in scene.nodes:
        if node.mesh:
            node.materials = [materials[number] for number in random.integers(4, size=2)]
            if random.random() < 0.2:
                node.mesh = replace(node.mesh, colors=np.zeros((len(node.mesh.positions), 4), np.float32) + 0.25)
    target = int(random.integers(len(scene.nodes)))
    scene.clips.append(Clip("flip", 2.0, [track(target, [0.5, 1], scales=[[1, 1, 1], random.choice([1, -1], 3)])]))
    scene.clips.append(Clip("pose", float(random.integers(2))))
    return scene
