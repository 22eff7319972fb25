"""Run by a Blender with a window: opens the formats' panels, on empty and on filled settings, and lists those drawn."""

import json
import os
import sys

import bpy

TABS = {"material": "MATERIAL", "object": "OBJECT", "data": "DATA", "scene": "SCENE"}
MAX_WAITS = 40
drawn = set()
seen = {}


def panels_in_tabs():
    classes = (getattr(bpy.types, name) for name in dir(bpy.types) if "_PT_" in name)
    return [panel for panel in classes if getattr(panel, "bl_context", "") in TABS and hasattr(panel, "is_registered")]


def open_only_our_panels():
    """A script cannot unfold a panel, and Blender draws none that is folded. Its own only cost time."""
    panels = [panel for panel in panels_in_tabs() if panel.bl_space_type == "PROPERTIES"]
    ours = [panel for panel in panels if "_PT_scene_formats_" in panel.__name__]
    seen["closed"] = [panel.__name__ for panel in ours if "DEFAULT_CLOSED" in getattr(panel, "bl_options", ())]
    parents = [panel for panel in panels if panel.__name__.endswith("_PT_scene_formats")]
    for panel in sorted(panels, key=lambda panel: panel in parents):
        bpy.utils.unregister_class(panel)
    for panel in parents:
        panel.bl_options = {"HIDE_HEADER"}  # which is always open
        bpy.utils.register_class(panel)
    for panel in ours:
        panel.bl_idname = f"{panel.__name__}_open"  # the editor remembers that the old name was folded
        panel.bl_options = set()
        panel.draw = recording(panel.draw)
        bpy.utils.register_class(panel)


def recording(draw):
    def draw_and_record(panel, context):
        draw(panel, context)
        drawn.add(type(panel).__name__)

    return draw_and_record


def fill_settings(cube, light):
    material = cube.active_material
    g3d, dgl3, a3d = material.scene_formats_g3d, material.scene_formats_dgl3, material.scene_formats_a3d
    g3d.ambient, g3d.culling, g3d.blend_destination = (0.9, 0.5, 0.1), "FRONT", "ONE"
    g3d.use_depth_test = g3d.use_reflection_texture = dgl3.use_pbr_texture = a3d.use_cube_top = a3d.use_cube_left = True
    dgl3.cast_shadows = False
    material["footsteps"] = "gravel"
    next(node for node in material.node_tree.nodes if node.label == "a3d.cube.top").image = bpy.data.images.load(
        os.path.abspath("examples/robot.png")
    )
    light.parent = cube
    light.data.use_custom_distance = True
    cube.scene_formats_a3d.kind = "LOD"
    cube.scene_formats_dgl3.external_scene = "lamps.dgl3"
    cube.data.scene_formats_dgl3.external_file = "props/crate.dgl3"
    tank = {"extras": {"a3d": {"unused_meshes": [{}]}}}  # as release 1.0 stored a header
    bpy.context.scene["scene_formats"] = material["scene_formats"] = {"version": 1, "json": json.dumps(tank)}
    bpy.context.scene.scene_formats_dgl3.data = "level=2"
    bpy.context.scene.scene_formats_g3d.model_id = "crate"


def contradict(material):
    """What only a script or an edit of the nodes can bring about."""
    tree = material.node_tree
    image = next(node for node in tree.nodes if node.label == "a3d.cube.top")
    tree.links.new(image.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    material["matcap"], material["cullface"], material["blended"] = 1, "BACK", {"destination": "ZERO"}
    material["ambientColor"], material["a key with spaces"], material["group"] = "red", 1, {"a": 1}
    bpy.context.scene.scene_formats_dgl3.data_hex = "00" * 2000


def look_at(label, obj, tab):
    """Yields None while it waits, and then the label."""
    area = next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "PROPERTIES")
    bpy.context.view_layer.objects.active = obj
    for _ in range(MAX_WAITS):
        try:
            area.spaces.active.context = tab
        except TypeError:  # the tabs follow the active object at the next redraw
            area.tag_redraw()
        else:
            break
        yield
    drawn.clear()
    for _ in range(MAX_WAITS):
        area.tag_redraw()
        yield
        if drawn:
            break
    seen[label] = sorted(drawn)
    yield label


def steps():
    open_only_our_panels()
    cube, light = bpy.data.objects["Cube"], bpy.data.objects["Light"]
    views = {tab.lower(): (cube, tab) for tab in ("MATERIAL", "OBJECT", "SCENE")}
    views |= {"mesh": (cube, "DATA"), "light": (light, "DATA"), "child": (light, "OBJECT")}
    for name, view in views.items():
        yield from look_at(f"empty {name}", *view)
    fill_settings(cube, light)
    for name, view in views.items():
        yield from look_at(f"filled {name}", *view)
    contradict(cube.active_material)
    for name in ("material", "scene"):
        yield from look_at(f"odd {name}", *views[name])
    cube.active_material = bpy.data.materials.new("Without Nodes")
    yield from look_at("plain material", *views["material"])
    bpy.ops.import_scene.xeg(filepath=os.path.abspath("examples/tree.xeg"))
    for name, has_parent in (("plant", False), ("shape", True)):
        obj = next(obj for obj in bpy.context.selected_objects if bool(obj.parent) == has_parent)
        yield from look_at(name, obj, "OBJECT")


def advance(remaining):
    try:
        next(remaining)
    except Exception as error:
        print("seen:", json.dumps(seen), flush=True)
        print(repr(error), file=sys.stderr, flush=True)
        os._exit(0)
    return 0.1


if __name__ == "__main__":
    all_steps = steps()
    bpy.app.timers.register(lambda: advance(all_steps), first_interval=1, persistent=True)
