"""The steps that an import of XEG adds to the shared ones: text objects for labels, and instances on points."""

import bpy

from ...formats.xeg.extras.stored_types import is_label, shape_extras
from ...formats.xeg.reader.instances import PointScene
from ...model.scene import Node, Scene
from ..importer.hook import ImportHook
from ..importer.new_data import NewData
from . import instances, orphans, shapes


def prepare_import(scene: Scene) -> ImportHook:
    """Rearrange a plant of instances in place. Returns the hook that completes the plant's objects."""
    points = scene if isinstance(scene, PointScene) and scene.prototypes else None
    if points:
        instances.number_prototypes(points)
    return _PlantHook(scene, points)


class _PlantHook(ImportHook):
    def __init__(self, scene: Scene, points: PointScene | None) -> None:
        self._scene = scene
        self._points = points

    def object_data(self, node: Node, new_data: NewData) -> bpy.types.ID | None:
        if not is_label(node.extras):
            return None
        # From now on the text is the caption, so no custom property repeats it.
        return new_data.remember(shapes.new_text(node.properties.pop("caption")))

    def finish(self, objects: dict[int, bpy.types.Object], new_data: NewData) -> None:
        if self._points:
            instances.show_on_points(self._points, objects, new_data)
        else:
            orphans.place_in_world_space(self._scene, objects)
            for data in {obj.data for index, obj in objects.items() if shape_extras(self._scene.nodes[index].extras)}:
                if isinstance(data, bpy.types.Mesh):
                    shapes.mark_as_organ(data)
