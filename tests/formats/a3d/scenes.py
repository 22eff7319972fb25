"""Generated scenes with all that A3D treats specially, and the tree that the engine's parser builds of a file."""

from itertools import pairwise

import numpy as np

from io_scene_formats.geometry import hierarchy, transforms
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Camera, Light, LightKind, Node, Skin

from ...geometry.mesh.grids import grid_mesh
from ...helpers import image, triangle, trs_matrix
from ...strategies import make_scene


def a3d_node(name, parent=-1, kind=None, distance=None, **more):
    extras = {key: value for key, value in (("kind", kind), ("lod_distance", distance)) if value}
    return Node(name, parent, extras={"a3d": extras}, **more)


def snake(scene, count, parent=-1, name="snake"):
    """Add a rig with a chain of joints, and a strip that uses them all. Returns the strip's node."""
    rig = scene.add(Node(f"{name}_armature", parent))
    joints = [scene.add(Node(f"{name}{n}", rig + n, trs_matrix((1, 0, 0)), joint=True)) for n in range(count)]
    mesh = grid_mesh(count, 2)
    mesh.joints, mesh.weights = mesh.positions[:, :1].astype(np.int32), np.ones((2 * count, 1), np.float32)
    binds = np.array([trs_matrix((-1 - n, 0, 0)) for n in range(count)])
    scene.add(Node(name, rig, mesh=mesh, skin=Skin(joints, binds)))
    return scene.nodes[-1]


def _material(random):
    material = Material("paint", tuple(random.random(3).tolist()), roughness=random.random(), specular=random.random())
    sizes = [(1, 1), (5, 3), (3000, 2), (2, 4096)]
    for role in Role:
        if random.random() < 0.25:
            picture = image(f"{role}.png", sizes[random.integers(4)], random.integers(256, size=4))
            material.textures[role] = Texture(picture, uv_set=int(random.integers(2)))
    material.emission = tuple((3 * random.random(3) * (random.random() < 0.4)).tolist())
    material.blended, material.unlit = (random.random(2) < 0.4).tolist()
    material.alpha_cutoff = 0.5 if random.random() < 0.3 else None
    return material


def make_wide_scene(seed):
    """A generated scene with LODs, sprites, decals, cameras, lights, mirrors, a large skin and odd textures."""
    scene, random = make_scene(seed), np.random.default_rng([seed, 1])

    def any_parent():
        return int(random.integers(-1, len(scene.nodes)))

    if random.random() < 0.5:
        snake(scene, int(random.integers(30, 70)), any_parent())
    for number in range(random.integers(2, 14)):
        turn = transforms.unit_quaternions(random.normal(size=4))
        scale = random.uniform(0.5, 2, 3) * random.choice([1, 1, -1], 3)
        node = Node(f"extra{number}", any_parent(), trs_matrix(random.normal(size=3), turn, scale))
        choice = random.integers(5)
        if choice < 2:
            node.mesh, node.materials = triangle(uvs=[np.eye(3, 2, dtype="f4")] * 2), [_material(random)]
        elif choice == 2:
            node.light = Light(LightKind(random.choice(list(LightKind))), intensity=random.uniform(0, 4))
        elif choice == 3:
            node.camera = Camera()
        scene.add(node)
    joints = {joint for node in scene.nodes if node.skin for joint in node.skin.joints}
    for index, node in enumerate(scene.nodes):
        kinds = ["", "", "LOD"] + ["SPRITE", "DECAL"] * bool(node.mesh and not node.skin)
        is_usual = index in joints and random.random() < 0.9
        kind = "" if is_usual else str(random.choice(kinds))
        node.extras = {"a3d": {"kind": kind, "lod_distance": random.uniform(1, 99)}}
    scene.ambient = tuple(random.random(3).tolist())
    return scene


def built_nodes(root):
    """By id, what the parser builds, each with its `array` and its real `parent`. It fails where the parser throws."""
    nodes = {}
    for array in ("objects", "sprites", "skins", "meshes", "omniLights", "spotLights", "directionalLights"):
        nodes |= {r["id"]: r | {"array": array, "parent": r["parentId"]} for r in root[array]}
    joints = {record["id"]: record for record in root["joints"]}
    for record in nodes.values():
        if record["array"] == "sprites":
            record["parent"] = None
        elif record["array"] == "skins":
            record["parent"] = record["joints"][0]
            while record["parent"] in joints:
                record["parent"] = joints[record["parent"]]["parentId"]
    levels = {}
    for lod in root.get("lods", ()):
        levels |= {nodes[level]["id"]: lod["id"] for level in lod["objects"]}
        nodes[lod["id"]] = lod | {"array": "lods", "parent": lod["parentId"]}
    for level, lod in levels.items():
        nodes[level]["parent"] = lod
    return nodes


def built(root, name):
    """The built node of that name, then its ancestors."""
    nodes = built_nodes(root)
    chain = [next(record for record in nodes.values() if record["name"] == name)]
    while chain[-1]["parent"] in nodes:
        chain.append(nodes[chain[-1]["parent"]])
    return chain


def built_world(root, name):
    world = np.eye(4)
    for record in built(root, name):
        if record["transform"] is not None:
            world = np.vstack([record["transform"], (0, 0, 0, 1)]) @ world
    return world


def distances_above(root, name):
    """The distance of each level that the node is in, innermost first."""
    chain = built(root, name)
    lods = [(level, lod) for level, lod in pairwise(chain) if lod["array"] == "lods"]
    return [float(lod["distances"][lod["objects"].tolist().index(level["id"])]) for level, lod in lods]


def without_sprites(scene):
    """Sprites turn to the camera, so their triangles say nothing."""
    copy = scene.copy()
    for index in hierarchy.parents_first(copy):
        if copy.nodes[index].extras.get("a3d", {}).get("kind") == "SPRITE":
            copy.nodes[index].mesh = None
    return copy
