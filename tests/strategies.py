"""Generated scenes that use all of the model."""

import re
import shutil
from dataclasses import replace

import numpy as np
from hypothesis import strategies

from io_scene_formats.formats.a3d.codec import framing
from io_scene_formats.formats.options import options_of
from io_scene_formats.geometry import hierarchy, transforms
from io_scene_formats.geometry.mesh.joint_palettes import normalize_weights
from io_scene_formats.model.animation import Clip, Curve, MorphTrack
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.mesh import Mesh, Morph, Part
from io_scene_formats.model.scene import Camera, Light, LightKind, Node, Scene, Skin

from .formats.a3d import files
from .formats.dgl3 import files as dgl3_files
from .formats.g3d import files as g3d_files
from .formats.xeg import files as xeg_files
from .helpers import EXAMPLES, f32, image, read, save_file, track, write

NAMES = ("same", "same", "", "Ünï 名", 'a"b<c>&\\', "../../up", "x" * 300, "new\nline", "same.001")


def _matrix(random, awkward):
    scale = random.uniform(0.5, 1.5, 3) if awkward else np.full(3, random.uniform(0.5, 1.5))
    scale *= random.choice([1, 1, 1, -1], 3) if awkward else 1
    matrix = transforms.compose(random.uniform(-2, 2, 3), transforms.unit_quaternions(random.normal(size=4)), scale)
    if awkward and random.random() < 0.3:
        matrix[:3, 0] += 0.4 * matrix[:3, 1]
    return matrix


def _mesh(random, joints):
    count = int(random.integers(4, 12))
    indices = np.array([random.permutation(count)[:3] for _ in range(random.integers(2, 9))], np.int32)
    mesh = Mesh(
        str(random.choice(NAMES)), f32(random.uniform(-1, 1, (count, 3))), [Part(indices[:1], 1), Part(indices[1:])]
    )
    mesh.uvs = [f32(random.random((count, 2))) for _ in range(random.integers(3))]
    mesh.colors = f32(random.random((count, 4))) if random.random() < 0.3 else None
    if joints:
        shares = random.random((count, 3)) * (random.random((count, 1)) > 0.1)
        mesh.joints, mesh.weights = normalize_weights(random.integers(joints, size=(count, 3)), shares, joints)
    if random.random() < 0.3:
        mesh.morphs = [Morph("shape", mesh.positions + f32(random.uniform(-0.2, 0.2, (count, 3))), weight=0.25)]
    return mesh


def make_scene(seed, awkward=True):
    """`awkward` adds uneven scale, mirrors and shear."""
    random, scene = np.random.default_rng(seed), Scene()
    materials = [
        None,
        Material(str(random.choice(NAMES)), tuple(random.random(3).tolist()), 0.5, blended=True),
        Material(str(random.choice(NAMES)), (1.0, 1.0, 1.0), textures={Role.BASE_COLOR: Texture(image("../a b.png"))}),
    ]
    count = int(random.integers(1, 9))
    for index in range(count):
        parent = int(random.integers(-1, index)) if index else -1
        scene.add(Node(str(random.choice(NAMES)), parent, _matrix(random, awkward), visible=random.random() > 0.1))
    shared, still, world = _mesh(random, 0), set(), hierarchy.world_matrices(scene)
    for index, node in enumerate(scene.nodes):
        kind = random.integers(7)
        node.materials = [materials[number] for number in random.integers(3, size=2)] if kind < 4 else []
        if kind < 2:
            node.mesh = shared
        elif kind < 4:
            joints = random.integers(count, size=random.integers(1, 5)).tolist()
            node.mesh = _mesh(random, len(joints))
            binds = np.array([_matrix(random, awkward) for _ in joints])
            # A mesh has one front, so its joints must agree on whether it is mirrored.
            binds[transforms.is_mirrored(world[joints] @ binds) != transforms.is_mirrored(world[index]), :, 0] *= -1
            node.skin = Skin(joints, binds)
            node.mesh.weights[node.mesh.weights.sum(1) == 0, 0] = float(seed % 2)
        elif kind == 4:
            node.light, node.camera = (
                (Light(LightKind(random.choice(list(LightKind)))), None) if seed % 3 else (None, Camera())
            )
        still |= {index} if transforms.is_sheared(node.matrix) or transforms.is_mirrored(node.matrix) else set()
    for name in ("first", "second")[: random.integers(3)]:
        clip, times = Clip(name, 1.0), [0, 0.25, 1]
        for index in (index for index in range(count) if index not in still and random.random() < 0.6):
            turns = transforms.with_continuous_signs(transforms.unit_quaternions(random.normal(size=(3, 4))))
            clip.nodes.append(
                track(index, times, random.uniform(-1, 1, (3, 3)), turns, np.full((1, 3), random.uniform(0.5, 2)))
            )
        for index, node in enumerate(scene.nodes):
            if node.mesh and node.mesh.morphs and node.mesh is not shared and seed % 5 == 0:
                clip.morphs.append(MorphTrack(index, 0, Curve(np.array([0.0, 1]), np.array([[0.25], [0.25]]))))
        scene.clips += [clip] if clip.nodes else []
    return scene


def _textured_material(random, name, uv_set_count):
    """Each role has an image of one color. Most materials give all textures but the light map the same UVs."""

    def mapping():
        transformed = random.random() < 0.3
        offset, scale = (random.uniform(0.25, 2, (2, 2)) if transformed else np.array([[0, 0], [1, 1]])).tolist()
        return int(random.integers(uv_set_count)), tuple(offset), tuple(scale)

    common, is_mixed = mapping(), random.random() < 0.2
    material = Material(name, (1.0, 1.0, 1.0), vertex_colors=random.random() < 0.5)
    for role in Role:
        if random.random() < 0.35:
            picture = image(f"{name}_{role}.png", color=(*random.integers(40, 216, 3), 255))
            own = mapping() if is_mixed or role == Role.LIGHTMAP else common
            material.textures[role] = Texture(picture, *own, channel=str(random.choice(list("RGB"))))
    material.blended = Role.OPACITY in material.textures
    material.emission = (0.5,) * 3 if Role.EMISSION in material.textures else (0.0,) * 3
    material.metallic = float(Role.METALLIC in material.textures)
    return material


def make_shaded_scene(seed):
    """A scene whose meshes have normals, up to four UV sets and often colors, and whose materials have any textures."""
    scene, random = make_scene(seed), np.random.default_rng([seed, 2])
    uv_set_count = int(random.integers(1, 5))
    materials = [_textured_material(random, f"paint{number}", uv_set_count) for number in range(3)]
    for mesh in scene.meshes():
        count = len(mesh.positions)
        directions = random.normal(size=(count, 3))
        mesh.normals = f32(directions / np.linalg.norm(directions, axis=1, keepdims=True))
        # Blending normals before or after a stretching transform gives the same only if they are equal.
        mesh.morphs = [replace(morph, normals=mesh.normals) for morph in mesh.morphs]
        mesh.uvs = [f32(random.random((count, 2))) for _ in range(uv_set_count)]
        mesh.colors = f32(random.random((count, 4))) if random.random() < 0.6 else None
        mesh.parts[1].indices = np.array(  # no two faces coincide, so that each can be found again
            [row for row in mesh.parts[1].indices if _is_only_face_on(row, mesh.triangles)], np.int32
        ).reshape(-1, 3)
        mesh.parts = [part for part in mesh.parts if len(part.indices)]
    for node in scene.nodes:
        node.materials = [materials[number] for number in random.integers(3, size=2)] if node.mesh else []
    return scene


def _is_only_face_on(vertices, triangles):
    return (np.sort(triangles) == np.sort(vertices)).all(axis=1).sum() == 1


seeds = strategies.integers(0, 10**6)


def write_options(entry):
    """Any choice and switch, apart from those that add, drop or move geometry."""
    drawn = {"scale": strategies.sampled_from([1.0, 0.25]), "up_axis": strategies.sampled_from(["AUTO", "X", "-Y"])}
    for name, option in options_of(entry.write_options).items():
        if option.choices and not name.endswith("_axis"):
            drawn[name] = strategies.sampled_from(list(option.choices))
        elif isinstance(option.default, bool) and name not in ("back_faces", "at_origin"):
            drawn[name] = strategies.booleans()
    return strategies.fixed_dictionaries(drawn)


def sample_files(folder):
    """Small files of our own that between them reach every parser."""
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    rigged = dgl3_files.mesh(skeleton=dgl3_files.skeleton(), morphs=dgl3_files.morphs())
    draft = g3d_files.saved_json(folder / "draft.g3dj", g3d_files.draft())
    write(read(draft), folder / "draft.g3db", version="0.3")
    for version in "23":
        write(make_scene(3), folder / f"tanki{version}.a3d", version=f"TANKI{version}")
    every = files.saved_records(folder / "every.a3d", 5, **files.every_record(folder))
    body = framing.read_packet(files.source_of(every))  # raw, so that damage reaches the records
    write(make_scene(4), folder / "meshes.xeg")
    return [
        save_file(
            folder / "rigged.dgl3",
            dgl3_files.file([rigged], [dgl3_files.entity(material="paint.mat")], [dgl3_files.light(1)]),
        ),
        save_file(
            folder / "old.dgl2",
            dgl3_files.dgl2_file(b'diffuseColor="[1, 0, 0, 1]";shininess="9";texture0="[a.png, 0]";'),
        ),
        save_file(every, len(body).to_bytes(2) + body),
        xeg_files.saved_plant(folder / "plant.xeg"),
        *(folder / name for name in ("draft.g3dj", "draft.g3db", "tanki2.a3d", "tanki3.a3d", "meshes.xeg")),
        *(folder / f"robot.{extension}" for extension in ("dgl3", "g3db", "g3dj", "a3d")),
    ]


def damaged(data, seed, count):
    """Cut short, with bytes changed, or with a number replaced by an awkward one."""
    random, numbers = np.random.default_rng(seed), [found.span() for found in re.finditer(rb"-?[\d.]+", data)]
    words = [
        b"\xff\xff\xff\xff",
        b"\x7f\xc0\0\0",
        b"\0\0\x80\x7f",
        b"\x7e\x7f\x7f\x7e",
        b"\0\0\0\0",
        b"\0\0\0\1",
        b"\1\0\0\0",
    ]
    texts = [b"-1", b"0", b"1e308", b"1e17", b"1e-40", b"NaN", b"null", b"[]", b"{}", b'"x"', b"99999999999999999999"]
    for number in range(count):
        at = int(random.integers(len(data)))
        if number % 6 == 0:
            yield data[:at]
        elif number % 3 == 0:
            yield data[:at] + bytes([random.integers(256)]) + data[at + 1 :]
        elif data.isascii():
            start, end = numbers[random.integers(len(numbers))]
            yield data[:start] + texts[random.integers(len(texts))] + data[end:]
        else:
            yield data[:at] + words[random.integers(len(words))] + data[at + 4 :]
