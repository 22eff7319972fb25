"""Hidden objects in the formats that have no visibility flag, and can only leave a mesh undrawn."""

from ..model.scene import Node, Scene
from .options import DrawHiddenOptions, WriteOptions

KEY = "hidden"  # in a node's extras, which are saved in .blend files


def mark_undrawn(node: Node) -> None:
    """For readers: hide a node whose mesh the file does not draw. Exports leave it undrawn while it stays hidden."""
    node.visible = False
    node.extras[KEY] = {"undrawn": True}


def is_undrawn(node: Node, options: WriteOptions) -> bool:
    """Whether the node's mesh is to be written so that nothing draws it."""
    if node.visible or not isinstance(options, DrawHiddenOptions):
        return False
    return not options.draw_hidden or node.extras.get(KEY, {}).get("undrawn", False)


def reveal_drawn_meshes(scene: Scene, options: DrawHiddenOptions) -> None:
    """A step for writers. Afterwards a node with a mesh is visible exactly if the file draws it."""
    for node in scene.nodes:
        if node.mesh:
            node.visible = not is_undrawn(node, options)
