"""Creating an object for each node, and storing the node's data on it."""

import uuid
from collections.abc import Iterable, Iterator
from itertools import chain

import bpy

from ...geometry import hierarchy
from ...model.scene import Camera, Light, Node, Scene
from ...model.types import Progress
from ..common import a3d_settings, compat, lights_cameras, stored
from .armatures import Armatures
from .hook import ImportHook
from .mesh.objects import MeshObjectBuilder
from .new_data import NewData

OBJECTS_PER_PROGRESS_STEP = 64


def add_objects(
    scene: Scene,
    armatures: Armatures,
    mesh_builder: MeshObjectBuilder,
    new_data: NewData,
    progress: Progress,
    *,
    hook: ImportHook,
) -> dict[int, bpy.types.Object]:
    """The object of every node that is not a bone, parents first. The objects are not yet placed or linked."""
    in_armatures = armatures.objects.keys() | armatures.bones.keys()
    to_create = [index for index in range(len(scene.nodes)) if index not in in_armatures]
    # Mesh data gets the materials of the object that it is created for, which must be its first user in the file.
    first_users = _first_user_of_each_mesh(scene, to_create)
    others = sorted(set(to_create) - set(first_users))

    objects = dict(armatures.objects)
    for done, index in enumerate(chain(first_users, _free_names_first(scene, others))):
        fills_mesh = done < len(first_users)
        if fills_mesh or done % OBJECTS_PER_PROGRESS_STEP == 0:
            progress(done / len(to_create))
        node = scene.nodes[index]
        if node.mesh:
            objects[index] = mesh_builder.new_object(node, node.mesh)
        else:
            objects[index] = new_data.new_object(node.name, _new_object_data(node, new_data, hook))
    return {index: objects[index] for index in hierarchy.parents_first(scene) if index in objects}


def _first_user_of_each_mesh(scene: Scene, indices: list[int]) -> list[int]:
    user_by_mesh = {}
    for index in indices:
        mesh = scene.nodes[index].mesh
        if mesh and mesh not in user_by_mesh:
            user_by_mesh[mesh] = index
    return list(user_by_mesh.values())


def _free_names_first(scene: Scene, indices: list[int]) -> Iterator[int]:
    """The nodes in file order, with those whose name is taken last.

    Blender numbers a taken name, and a second "a" must not become the "a.001" that a later node is called.
    """
    taken_names = set(bpy.data.objects.keys())  # read at the first step, so after the first users have their objects
    postponed = []
    for index in indices:
        name = scene.nodes[index].name
        if name in taken_names:
            postponed.append(index)
        else:
            taken_names.add(name)
            yield index
    yield from postponed


def _new_object_data(node: Node, new_data: NewData, hook: ImportHook) -> bpy.types.ID | None:
    """The object data for a node without a mesh, or None for an empty."""
    if node.light:
        return _new_light(node.name, node.light, new_data)
    if node.camera:
        return _new_camera(node.name, node.camera, new_data)
    return hook.object_data(node, new_data)


def _new_light(name: str, light: Light, new_data: NewData) -> bpy.types.Light:
    data = new_data.new_light(name, light.kind)
    lights_cameras.set_light(data, light)
    stored.describe(data, data.name, light.properties, light.extras)
    return data


def _new_camera(name: str, camera: Camera, new_data: NewData) -> bpy.types.Camera:
    data = new_data.new_camera(name)
    lights_cameras.set_camera(data, camera, compat.current_scene())
    stored.describe(data, data.name, camera.properties, camera.extras)
    return data


def store_node_data(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """Store each node's properties, extras and name on its object, for a later export."""
    for index, obj in objects.items():
        node = scene.nodes[index]
        other_extras = a3d_settings.apply_extras(obj, node.extras)
        stored.describe(obj, node.name, node.properties, other_extras, instance_of=node.instance_of)


def mark_as_one_model(objects: Iterable[bpy.types.Object]) -> None:
    """Give an import's root objects a common id, by which the Clips panel knows that they belong together."""
    model_id = uuid.uuid4().hex  # unique across .blend files too, since objects can be appended
    for number, root in enumerate(obj for obj in objects if obj.parent is None):
        stored.store(root, model=[model_id, number])
