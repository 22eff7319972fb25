"""Random scenes with what the DGL engine has rules for: transparency, shared images, normal maps and emission."""

import numpy as np

from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.scene import Light, LightKind, Node

from ...helpers import image
from ...strategies import NAMES, make_scene
from . import files as dgl

DRAWN_ROLES = [role for role in Role if role not in (Role.BUMP, Role.LIGHTMAP, Role.SPECULAR_COLOR)]


def _images():
    return [
        image("wood.png"),
        image("wood.png", size=(4, 2), color=(9, 9, 9, 100)),
        image("wood_grey.png"),
        Image("solid.png", data=dgl.SOLID_RGBA),
        Image("painted", pixels=lambda: np.full((3, 5, 4), 200, np.uint8)),
        *(Image(f"{name}.png", data=data) for name, data in dgl.CUT_OUTS.items()),
    ]


def _material(random, images):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    mapping = {"uv_set": one_of(0, 0, 1), "scale": one_of((1, 1), (1, 1), (-2, 1))}
    roles = [role for role in DRAWN_ROLES if random.random() < 0.35]
    return Material(
        one_of(*NAMES),
        base_color=one_of((1.0, 1.0, 1.0), tuple(random.random(3).tolist())),
        opacity=one_of(1.0, 1.0, 0.999, 0.3),
        metallic=one_of(0.0, 1.0),
        roughness=one_of(0.5, 1.0),
        emission=one_of((0.0, 0.0, 0.0), (1e-9, 0.0, 0.0), (1.0, 1.0, 1.0), (5.0, 0.2, 0.0)),
        blended=random.random() < 0.5,
        alpha_cutoff=one_of(None, None, 0.5),
        double_sided=random.random() < 0.5,
        additive=random.random() < 0.1,
        uses_image_alpha=random.random() < 0.7,
        textures={role: Texture(one_of(*images), channel=one_of(*"RRGA"), **mapping) for role in roles},
        properties=one_of({}, {"useGLSL": False, "castShadows": 0.0, "ambientColor": [1, 0, 0], "useFog": "no"}),
    )


def make_scene_with_materials(seed):
    scene = make_scene(seed)
    random = np.random.default_rng([seed, 3])
    images = _images()
    materials = [None, *(_material(random, images) for _ in range(4))]
    for node in scene.nodes:
        node.materials = [materials[random.integers(len(materials))] for _ in node.materials]
    scene.add(Node("lamp", light=Light(LightKind.POINT, tuple(random.random(3).tolist()), intensity=2)))
    return scene
