"""Make the models in examples/: a waving robot in each engine's format, and a small tree. Needs numpy alone."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import io_scene_formats
from io_scene_formats.formats.files.records import RECORD_SUFFIX
from io_scene_formats.formats.images import png
from io_scene_formats.formats.xeg.codec.encode import serialize
from io_scene_formats.formats.xeg.codec.records import Edge, Graph, GraphNode, Property, TypeDeclaration
from io_scene_formats.formats.xeg.engine import primitives
from io_scene_formats.geometry import hierarchy, transforms
from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.mesh import Mesh
from io_scene_formats.model.scene import Node, Scene, Skin

Triple = tuple[float, float, float]
X, Y = range(2)  # axes
PAINT, STEEL, EYES = range(3)  # material slots
KEYS_A_SECOND = 4
BUD_AGE = 3  # shoots of this age fork no further


@dataclass
class Bone:
    name: str
    parent: str
    head: Triple


@dataclass
class Block:
    bone: str
    base: Triple  # the middle of its underside
    size: Triple
    slot: int


BONES = [
    Bone("hips", "Robot", (0, 0, 0.8)),
    Bone("head", "hips", (0, 0, 1.6)),
    Bone("arm.L", "hips", (0.52, 0, 1.45)),
    Bone("hand.L", "arm.L", (0.52, 0, 1.05)),
    Bone("arm.R", "hips", (-0.52, 0, 1.45)),
    Bone("hand.R", "arm.R", (-0.52, 0, 1.05)),
]
BLOCKS = [
    Block("hips", (0, 0, 0.8), (0.8, 0.5, 0.75), PAINT),
    Block("hips", (0.22, 0, 0), (0.26, 0.3, 0.8), STEEL),
    Block("hips", (-0.22, 0, 0), (0.26, 0.3, 0.8), STEEL),
    Block("head", (0, 0, 1.6), (0.55, 0.5, 0.45), STEEL),
    Block("head", (0.13, -0.25, 1.8), (0.1, 0.04, 0.1), EYES),
    Block("head", (-0.13, -0.25, 1.8), (0.1, 0.04, 0.1), EYES),
    Block("arm.L", (0.52, 0, 1.08), (0.2, 0.22, 0.45), STEEL),
    Block("arm.R", (-0.52, 0, 1.08), (0.2, 0.22, 0.45), STEEL),
    Block("hand.L", (0.52, 0, 0.65), (0.18, 0.2, 0.4), PAINT),
    Block("hand.R", (-0.52, 0, 0.65), (0.18, 0.2, 0.4), PAINT),
]


def checkered() -> Image:
    colors = np.array([[235, 120, 30, 255], [250, 190, 70, 255]], np.uint8)
    rows, columns = np.indices((32, 32)) // 8
    return Image("robot.png", data=png.encode(colors[(rows + columns) % 2]))


def block_mesh(block: Block) -> Mesh:
    box = meshes.with_normals(primitives.box())
    mesh = meshes.transformed(box, transforms.affine(np.diag(block.size), block.base))
    mesh.parts[0].slot = block.slot
    face_uvs = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    mesh.uvs = [np.tile(face_uvs, (6, 1))]
    joint = [bone.name for bone in BONES].index(block.bone)
    mesh.joints = np.full((len(mesh.positions), 1), joint, np.int32)
    mesh.weights = np.ones((len(mesh.positions), 1), np.float32)
    return mesh


def node_index(scene: Scene, name: str) -> int:
    return [node.name for node in scene.nodes].index(name)


def swing(scene: Scene, name: str, axis: int, degrees: list[float]) -> NodeTrack:
    """A track that turns a bone about one axis."""
    index = node_index(scene, name)
    half_angles = np.radians(degrees) / 2
    quaternions = np.zeros((len(degrees), 4))
    quaternions[:, axis] = np.sin(half_angles)
    quaternions[:, 3] = np.cos(half_angles)
    times = np.arange(len(degrees)) / KEYS_A_SECOND
    position = Curve.constant(scene.nodes[index].matrix[:3, 3])
    return NodeTrack(index, position, Curve(times, quaternions), Curve.constant([1, 1, 1]))


def robot() -> Scene:
    scene = Scene("robot", [Node("Robot")])
    heads = {"Robot": np.zeros(3)}
    joints = []
    for bone in BONES:
        heads[bone.name] = np.array(bone.head)
        matrix = transforms.translation_matrices(heads[bone.name] - heads[bone.parent])
        joints.append(scene.add(Node(bone.name, node_index(scene, bone.parent), matrix, joint=True)))
    materials: list[Material | None] = [
        Material("paint", (1, 1, 1), textures={Role.BASE_COLOR: Texture(checkered())}),
        Material("steel", (0.25, 0.3, 0.36)),
        Material("eyes", (0.1, 0.8, 0.9)),
    ]
    mesh = meshes.joined([block_mesh(block) for block in BLOCKS])
    mesh.name = "Body"
    mesh.parts = meshes.parts_by_slot(mesh.triangles, mesh.slots(3))
    skin = Skin(joints, transforms.inverted(hierarchy.world_matrices(scene)[joints]))
    scene.add(Node("Body", node_index(scene, "Robot"), mesh=mesh, materials=materials, skin=skin))
    wave = [
        swing(scene, "arm.L", Y, [-110, -120, -110, -100, -110]),
        swing(scene, "hand.L", Y, [-45, -80, -45, -10, -45]),
    ]
    nod = [swing(scene, "head", X, [0, 20, 0])]
    scene.clips = [Clip("wave", 1, wave), Clip("nod", 0.5, nod)]
    return scene


def tree() -> Graph:
    """Each shoot forks into three thinner ones, three times over, and ends in a bud that knows its age."""
    plant = Graph(0, {"Bud": TypeDeclaration("Sphere", [], {"age": "int"})})

    def add(parent: int, kind: str, edge: str = "successor", **values: float) -> int:
        node_id = len(plant.nodes) + 1
        properties = [Property(name, f"{value:g}") for name, value in values.items()]
        plant.nodes[node_id] = GraphNode(node_id, kind, "", properties)
        plant.edges.append(Edge(parent, node_id, edge, str(node_id)))
        return node_id

    bark_color = add(0, "P", "branch", color=6)
    sprouts = [(bark_color, 0)]  # the parent and age of each shoot; the list grows during the loop
    for parent, age in sprouts:
        shoot = add(parent, "F", length=round(0.8 * 0.72**age, 3), diameter=round(0.12 * 0.6**age, 3))
        if age == BUD_AGE:
            varied_age = len(sprouts) % 3 + shoot % 5
            bud = add(shoot, "Bud", radius=0.13, age=varied_age)
            plant.nodes[bud].properties.append(Property("color", None, "rgb", "0.3 0.65 0.2"))
            continue
        for fork in range(3):
            roll = add(shoot, "RH", "branch", angle=120 * fork + 40 * age)
            tilt = add(roll, "RL", angle=36)
            sprouts.append((tilt, age + 1))
    return plant


def main(folder: Path) -> None:
    for extension in ("dgl3", "g3dj", "g3db", "a3d"):
        io_scene_formats.write(robot(), folder / f"robot.{extension}", report=io_scene_formats.Report())
    (folder / "tree.xeg").write_bytes(b"".join(serialize(tree())))
    for record in folder.glob(f".*{RECORD_SUFFIX}"):  # the examples are to look like anyone's files
        record.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "examples")
