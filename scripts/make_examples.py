"""Make the models in examples/: a waving robot in each engine's format, and a small tree. Needs numpy alone."""

import sys
from pathlib import Path

import numpy as np

import io_scene_formats
from io_scene_formats.formats.images import png
from io_scene_formats.formats.xeg import graph, primitives
from io_scene_formats.formats.xeg.graph import Edge, Graph, GraphNode, Property, TypeDeclaration
from io_scene_formats.geometry import hierarchy, meshes, transforms
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.mesh import Mesh
from io_scene_formats.model.scene import Node, Scene, Skin

Triple = tuple[float, float, float]
# Name, parent and head of each bone.
BONES: list[tuple[str, str, Triple]] = [
    ("hips", "Robot", (0, 0, 0.8)),
    ("head", "hips", (0, 0, 1.6)),
    ("arm.L", "hips", (0.52, 0, 1.45)),
    ("hand.L", "arm.L", (0.52, 0, 1.05)),
    ("arm.R", "hips", (-0.52, 0, 1.45)),
    ("hand.R", "arm.R", (-0.52, 0, 1.05)),
]
# Bone, middle of the base, size and material slot of each block.
BLOCKS: list[tuple[str, Triple, Triple, int]] = [
    ("hips", (0, 0, 0.8), (0.8, 0.5, 0.75), 0),
    *(("hips", (side * 0.22, 0, 0), (0.26, 0.3, 0.8), 1) for side in (1, -1)),
    ("head", (0, 0, 1.6), (0.55, 0.5, 0.45), 1),
    *(("head", (side * 0.13, -0.25, 1.8), (0.1, 0.04, 0.1), 2) for side in (1, -1)),
    *((f"arm.{name}", (side * 0.52, 0, 1.08), (0.2, 0.22, 0.45), 1) for name, side in (("L", 1), ("R", -1))),
    *((f"hand.{name}", (side * 0.52, 0, 0.65), (0.18, 0.2, 0.4), 0) for name, side in (("L", 1), ("R", -1))),
]


def checkered() -> Image:
    squares = (np.indices((32, 32)) // 8).sum(0) % 2
    return Image("robot.png", data=png.encode(np.array([[235, 120, 30, 255], [250, 190, 70, 255]], np.uint8)[squares]))


def block(bone: int, base: Triple, size: Triple, slot: int) -> Mesh:
    mesh = meshes.transformed(meshes.with_normals(primitives.box()), transforms.affine(np.diag(size), base))
    mesh.parts[0].slot, mesh.uvs = slot, [np.tile(np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32), (6, 1))]
    mesh.joints, mesh.weights = np.full((24, 1), bone, np.int32), np.ones((24, 1), np.float32)
    return mesh


def swing(scene: Scene, name: str, axis: int, degrees: list[float]) -> NodeTrack:
    index = [node.name for node in scene.nodes].index(name)
    halves, rotations = np.radians(degrees) / 2, np.zeros((len(degrees), 4))
    rotations[:, axis], rotations[:, 3] = np.sin(halves), np.cos(halves)
    position = Curve.constant(scene.nodes[index].matrix[:3, 3])
    return NodeTrack(index, position, Curve(np.arange(len(degrees)) / 4, rotations), Curve.constant([1, 1, 1]))


def robot() -> Scene:
    scene, heads = Scene("robot", [Node("Robot")]), {"Robot": np.zeros(3)}
    for name, parent, head in BONES:
        heads[name] = np.array(head)
        scene.add(
            Node(name, list(heads).index(parent), transforms.translations(heads[name] - heads[parent]), joint=True)
        )
    mesh = meshes.joined([block(list(heads).index(bone) - 1, *rest) for bone, *rest in BLOCKS])  # type: ignore[arg-type]
    mesh.name, mesh.parts = "Body", meshes.parts_by_slot(mesh.triangles, mesh.slots(3))
    materials: list[Material | None] = [
        Material("paint", (1, 1, 1), textures={Role.BASE_COLOR: Texture(checkered())}),
        Material("steel", (0.25, 0.3, 0.36)),
        Material("eyes", (0.1, 0.8, 0.9)),
    ]
    skin = Skin(list(range(1, len(heads))), transforms.inverted(hierarchy.world_matrices(scene)[1:]))
    scene.add(Node("Body", 0, mesh=mesh, materials=materials, skin=skin))
    wave = [
        swing(scene, "arm.L", 1, [-110, -120, -110, -100, -110]),
        swing(scene, "hand.L", 1, [-45, -80, -45, -10, -45]),
    ]
    scene.clips = [Clip("wave", 1, wave), Clip("nod", 0.5, [swing(scene, "head", 0, [0, 20, 0])])]
    return scene


def tree() -> Graph:
    """Each shoot forks into three thinner ones, four times over, and ends in a bud that knows its age."""
    plant = Graph(0, {"Bud": TypeDeclaration("Sphere", [], {"age": "int"})})

    def add(parent: int, kind: str, edge: str = "successor", **values: float) -> int:
        key = len(plant.nodes) + 1
        plant.nodes[key] = GraphNode(key, kind, "", [Property(name, f"{value:g}") for name, value in values.items()])
        plant.edges.append(Edge(parent, key, edge, str(key)))
        return key

    waiting = [(add(0, "P", "branch", color=6), 0)]
    for parent, age in waiting:
        shoot = add(parent, "F", length=round(0.8 * 0.72**age, 3), diameter=round(0.12 * 0.6**age, 3))
        if age == 3:
            bud = plant.nodes[add(shoot, "Bud", radius=0.13, age=len(waiting) % 3 + shoot % 5)]
            bud.properties.append(Property("color", None, "rgb", "0.3 0.65 0.2"))
        for turn in range(3 * (age < 3)):
            waiting.append((add(add(shoot, "RH", "branch", angle=120 * turn + 40 * age), "RL", angle=36), age + 1))
    return plant


def main(folder: Path) -> None:
    for extension in ("dgl3", "g3dj", "g3db", "a3d"):
        io_scene_formats.write(robot(), folder / f"robot.{extension}", report=io_scene_formats.Report())
    (folder / "tree.xeg").write_bytes(b"".join(graph.serialize(tree())))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "examples")
