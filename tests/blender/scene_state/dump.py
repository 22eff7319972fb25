"""Everything that Python can read of the open file, found by walking RNA, and everything that Blender evaluates."""

import numpy as np

from ..tools import bpy

SKIPPED = {
    "rna_type",
    "all_ids",  # a second list of the data-blocks
    "depsgraph",  # `evaluated` reads it
    "execution_time",
    "is_dirty",  # any operator sets it
    "keyconfigs",  # preferences, and no part of the file
    "use_nodes",  # deprecated; the node tree itself is read
    # These are stale on a disabled object, and `evaluated` has the matrices of the others.
    "matrix_local",
    "matrix_world",
    # Reading these crashes some versions of Blender while it has drawn no window.
    "cursor_location",
    "search_filter",
    "tab_search_results",
    "uv_sculpt",
}
if bpy.app.version < (4, 5):
    SKIPPED.add("users")  # copying a scene or a material adds a user too many to all that it refers to


def dump():
    """The values by their paths. The editors are among them, since screens are data-blocks."""
    bpy.ops.ed.flush_edits()
    values = evaluated()
    _add_struct(bpy.data, "data", values, visited=set())
    view_layer = bpy.context.view_layer
    for obj in view_layer.objects:  # RNA has only functions for these
        values[f"base[{obj.name}]"] = obj.select_get(), obj.hide_get(), obj.visible_get()
    for name in dir(bpy.app.handlers):
        if isinstance(handlers := getattr(bpy.app.handlers, name), list):
            values[f"handlers.{name}"] = list(handlers)
    return values


def evaluated():
    values = {}
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        obj = instance.object
        path = f"evaluated[{instance.parent and instance.parent.name}, {obj.name}, {instance.persistent_id[:2]}]"
        values[f"{path}.matrix"] = np.array(instance.matrix_world)
        if obj.type == "MESH":
            values[f"{path}.vertices"] = np.array([vertex.co for vertex in obj.data.vertices])
        for system in obj.particle_systems:
            values[f"{path}.hair"] = np.array([key.co for hair in system.particles for key in hair.hair_keys])
    return values


def differences(before, after):
    """The paths whose values differ, each with both values."""
    pairs = {path: (before.get(path, "absent"), after.get(path, "absent")) for path in before | after}
    return {path: pair for path, pair in pairs.items() if not _is_same(*pair)}


def _is_same(a, b):
    """Leaving Edit Mode, and playing a simulation again, round numbers anew."""
    if isinstance(a, np.ndarray | float) and isinstance(b, np.ndarray | float):
        return np.array_equal(a, b) or (np.shape(a) == np.shape(b) and np.allclose(a, b, atol=1e-5, equal_nan=True))
    return type(a) is type(b) and a == b


def _add_struct(struct, path, values, visited):
    identity = struct.as_pointer(), struct.bl_rna.identifier
    if identity in visited:
        return
    visited.add(identity)
    for prop in struct.bl_rna.properties:
        name = prop.identifier
        if name in SKIPPED:
            continue
        value = getattr(struct, name)
        if prop.type == "COLLECTION":
            values[f"{path}.{name}"] = len(value)
            if prop.srna:  # the collection's own properties, such as its active item
                _add_collection_properties(value, prop.srna, f"{path}.{name}", values)
            for index, item in enumerate(value):
                item_path = f"{path}.{name}[{getattr(item, 'name', '')}#{index}]"
                _add_pointer(item, item_path, values, visited, is_owned=struct is bpy.data)
        elif prop.type == "POINTER":
            _add_pointer(value, f"{path}.{name}", values, visited, is_owned=False)
        else:
            values[f"{path}.{name}"] = np.array(value, float) if getattr(prop, "is_array", False) else value
    if isinstance(struct, bpy.types.ID | bpy.types.PoseBone | bpy.types.Bone):
        _add_custom_properties(struct, path, values)


def _add_pointer(value, path, values, visited, *, is_owned):
    if value is None:
        values[path] = None
    elif isinstance(value, bpy.types.ID) and not (is_owned or value.is_embedded_data):
        values[path] = value.name_full
    else:
        values[path] = getattr(value, "name", "")
        _add_struct(value, path, values, visited)


def _add_collection_properties(collection, rna, path, values):
    for prop in rna.properties:
        if prop.identifier not in SKIPPED and prop.type != "COLLECTION":
            value = getattr(collection, prop.identifier)
            values[f"{path}.{prop.identifier}"] = getattr(value, "name", "") if prop.type == "POINTER" else repr(value)


def _add_custom_properties(struct, path, values):
    for name, value in struct.items():
        if name in struct.bl_rna.properties:  # an add-on's property, which reading it creates
            continue
        if hasattr(value, "to_dict"):
            values[f"{path}[{name}]"] = repr(value.to_dict())
        else:
            settings = struct.id_properties_ui(name).as_dict()
            values[f"{path}[{name}]"] = repr(value.to_list() if hasattr(value, "to_list") else value), settings
