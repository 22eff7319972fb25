"""What gives, blocks and bounces the light: copies of the scene's lamps and meshes, with the user's own materials."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from itertools import filterfalse
from typing import TypeVar, cast

import bpy
import numpy as np
from bpy.types import ID, Light, Material, Object, Scene, World
from mathutils import Matrix

from ....model.types import BLACK, Array, Values
from ...common.camera_rays import is_seen_by_camera
from ...common.compat import current_scene, mesh_data, present
from ...common.lights_cameras import get_ambient, get_light
from ...common.selection import by_name
from ...options import ExportOptions
from ..bake.content_keys import ContentKeys
from ..bake.cycles import NAME
from ..bake.material_state import node_trees
from ..bake.meshes import Attribute, MeshArrays, fill_object, read_arrays
from ..context import ExportContext
from ..instance_paths import InstancePaths
from ..instances import CONVERTED_TYPES, shows_only_as_instances
from ..mesh.attributes import face_slots
from ..shown_instances import list_instances
from .motion import Placement
from .targets import RAY_VISIBILITY, new_material

PATH_SETTINGS = ("max_bounces", "diffuse_bounces", "glossy_bounces", "sample_clamp_direct", "sample_clamp_indirect")
TRANSPARENT_BOUNCES = 32  # rays pass through glass as through a Transparent BSDF
SKIES_WITH_SUN = ("TEX_ENVIRONMENT", "TEX_SKY")
IMPORTANCE_MAP_WIDTH = 256
Shaded = TypeVar("Shaded", Material, Light, World)


@dataclass(frozen=True, eq=False)
class MeshData:
    arrays: MeshArrays
    face_slots: Array
    materials: tuple[Material | None, ...]


@dataclass(frozen=True)
class ObjectCopy:
    """A visible lamp or mesh, or an instance of one."""

    placement: Placement
    data: MeshData | Light
    matrix: Array
    settings: Values  # properties of the object


@dataclass(frozen=True)
class Surroundings:
    objects: list[ObjectCopy]
    world: World | None
    path_settings: Values
    glass: frozenset[Material] = frozenset()  # these cast no shadow

    @property
    def has_lamp_or_sky(self) -> bool:
        lamps = [get_light(each.data) for each in self.objects if isinstance(each.data, Light)]
        has_sky = self.world is not None and get_ambient(self.world) != BLACK
        return has_sky or any(lamp.intensity * max(lamp.color) > 0 for lamp in lamps)

    @property
    def lamp_positions(self) -> Array:
        """Without those of suns, which do not matter."""
        lamps = [each for each in self.objects if isinstance(each.data, Light) and each.data.type != "SUN"]
        return np.reshape([lamp.matrix[:3, 3] for lamp in lamps], (-1, 3))

    @property
    def materials(self) -> set[Material]:
        all_data = {each.data for each in self.objects}
        return {block for data in all_data if isinstance(data, MeshData) for block in data.materials if block}


def read_surroundings(context: ExportContext) -> Surroundings:
    """All visible lamps and meshes as they are evaluated now, whether or not they are exported."""
    meshes: dict[Hashable, MeshData] = {}
    copies = []
    for placement, obj, matrix in _visible_objects(context):
        if obj.type not in ("MESH", "LIGHT"):
            continue
        owner = placement.path[0]
        data = cast(Light, present(obj.data).original) if obj.type == "LIGHT" else _mesh_data(obj, meshes)
        settings: Values = {name: getattr(obj, name) and getattr(owner, name) for name in RAY_VISIBILITY}
        settings |= {"color": obj.color[:], "pass_index": obj.pass_index}
        copies.append(ObjectCopy(placement, data, np.array(matrix), settings))
        linking = present(obj.light_linking)
        if linking.receiver_collection or linking.blocker_collection:
            context.report.warn("Its baked light falls on all objects, without light linking", owner)
    scene = context.snapshot.scene
    return Surroundings(copies, scene.world, {name: getattr(scene.cycles, name) for name in PATH_SETTINGS})


def _visible_objects(context: ExportContext) -> Iterator[tuple[Placement, Object, Matrix]]:
    """Evaluated objects and instances, with those that only indirect rays see. Each is valid until the next."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    visible = by_name(filter(context.snapshot.visibility.is_shown, current_scene().objects))
    for obj in filterfalse(shows_only_as_instances, visible):
        evaluated = obj.evaluated_get(depsgraph)
        yield Placement((obj,)), evaluated, evaluated.matrix_world
    paths = InstancePaths()
    with_all_types = replace(context, options=replace(context.options, object_types=ExportOptions.object_types))
    for instance, instancer, original, is_shown in list_instances(set(visible), with_all_types):
        if is_shown or not (is_seen_by_camera(original) or original.hide_render):
            source = paths.source_of(instance)
            is_own_mesh = original == instancer and instancer.type in CONVERTED_TYPES
            placement = Placement(source.path, () if is_own_mesh else source.persistent_id)
            yield placement, present(instance.object), instance.matrix_world


def _mesh_data(evaluated: Object, known: dict[Hashable, MeshData]) -> MeshData:
    data = mesh_data(evaluated)
    materials = tuple(slot.material and slot.material.original for slot in evaluated.material_slots)
    key = (data.as_pointer(), materials)
    if key not in known:
        known[key] = MeshData(read_arrays(data), face_slots(data, len(materials)), materials)
    return known[key]


def key_of(surroundings: Surroundings, keys: ContentKeys) -> bytes:
    @cache
    def data_key(data: MeshData | Light) -> bytes:
        is_glass = [block in surroundings.glass for block in data.materials] if isinstance(data, MeshData) else []
        return keys.of(data, is_glass)

    objects = [(data_key(each.data), each.matrix, each.settings) for each in surroundings.objects]
    return keys.of(objects, surroundings.world, surroundings.path_settings)


def add_surroundings(scene: Scene, surroundings: Surroundings, cleanup: ExitStack) -> None:
    """Fill a temporary scene. `cleanup` removes all that this creates."""
    created: list[ID] = []
    cleanup.callback(bpy.data.batch_remove, created)  # one by one would take time by the square of their number
    materials = dict.fromkeys(surroundings.glass, new_material("BsdfTransparent", cleanup).block)
    for block in surroundings.materials - surroundings.glass:
        materials[block] = _without_animation(block, created)
        materials[block].displacement_method = "BUMP"  # the exported mesh is not displaced, and must not be buried

    @cache
    def new_data(data: MeshData | Light) -> ID:
        return _without_animation(data, created) if isinstance(data, Light) else _new_mesh(data, materials, created)

    parent = _new_object(None, created)
    for each in surroundings.objects:
        obj = _new_object(new_data(each.data), created)
        obj.parent = parent
        obj.matrix_parent_inverse = Matrix(each.matrix.tolist())  # an object's own transform cannot hold shear
        for name, value in each.settings.items():
            setattr(obj, name, value)
        present(scene.collection).objects.link(obj)
    if surroundings.world:
        scene.world = _without_animation(surroundings.world, created)
        _limit_importance_map(scene.world)
    for name, value in surroundings.path_settings.items():
        setattr(scene.cycles, name, value)
    present(scene.cycles).transparent_max_bounces = TRANSPARENT_BOUNCES


def _limit_importance_map(world: World) -> None:
    """Cycles builds it for each step, and takes seconds for a procedural world. Only a sun needs a fine one."""
    nodes = [node for tree in node_trees(world) for node in tree.nodes] if world.node_tree else []
    cycles = present(world.cycles)
    if cycles.sampling_method == "AUTOMATIC" and not any(node.type in SKIES_WITH_SUN for node in nodes):
        cycles.sampling_method = "MANUAL"
        cycles.sample_map_resolution = IMPORTANCE_MAP_WIDTH


def _without_animation(block: Shaded, created: list[ID]) -> Shaded:
    """A copy with the current values, since the temporary scene would evaluate the original's F-curves again."""
    copy = block.copy()
    created.append(copy)
    copy.animation_data_clear()
    if copy.node_tree:
        copy.node_tree.animation_data_clear()
    return copy


def _new_object(data: ID | None, created: list[ID]) -> Object:
    obj = bpy.data.objects.new(NAME, data)
    created.append(obj)
    return obj


def _new_mesh(data: MeshData, materials: dict[Material, Material], created: list[ID]) -> bpy.types.Mesh:
    mesh = bpy.data.meshes.new(NAME)
    created.append(mesh)
    if len(data.face_slots):
        slots = Attribute("INT", "FACE", data.face_slots)
        fill_object(_new_object(mesh, created), data.arrays, {"material_index": slots})
    for block in data.materials:
        mesh.materials.append(materials[block] if block else None)
    return mesh
