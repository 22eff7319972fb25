"""Run by a Blender with a window: uses the menus, every dialog and the sidebar, and prints what it saw.

Blender prints a traceback for any drawing that raises.
"""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
from window_tools import area, drawing, drawings, inside, press, region, seen, tap, texts, until, watch, window

FORMATS = ("dgl3", "g3d", "a3d", "xeg")
EXAMPLES = Path("examples").absolute()


def open_all_panels_of_dialogs():
    importer = bpy.types.IMPORT_SCENE_OT_g3d
    option_panels = sys.modules[importer.restore_settings.__globals__["draw_options"].__module__]
    option_panels.OPEN_GROUPS = option_panels.GROUPS


def objects():
    return sorted(bpy.data.objects.keys())


def last_operator():
    return bpy.context.window_manager.operators[-1]


def browse(verb, entry, **options):
    with inside("OUTLINER"):
        getattr(getattr(bpy.ops, f"{verb}_scene"), entry)("INVOKE_DEFAULT", True, **options)
    yield from drawing(f"{verb.upper()}_SCENE_OT_{entry}")


def leave_browser(path=None):
    with inside("FILE_BROWSER"):
        if path:
            area("FILE_BROWSER").spaces.active.params.directory = bytes(path.parent)
            area("FILE_BROWSER").spaces.active.params.filename = path.name
            bpy.ops.file.execute()
        else:
            bpy.ops.file.cancel()
    yield from until(lambda: not area("FILE_BROWSER") and not window().modal_operators)


def browser_settings():
    return area("FILE_BROWSER").spaces.active.active_operator


def undo():
    before = objects()
    yield from press("Z", ctrl=True)
    yield from until(lambda: objects() != before)


def redo_with(**options):
    for name, value in options.items():
        setattr(last_operator().properties, name, value)
    with inside():
        bpy.ops.ed.undo_redo("EXEC_DEFAULT", True)
    yield


def menus():
    for name in ("TOPBAR_MT_file_import", "TOPBAR_MT_file_export"):

        def record(menu, _context, name=name):
            drawings[name] = list(texts(menu.layout.introspect()))

        getattr(bpy.types, name).append(record)
        with inside():
            bpy.ops.wm.call_menu(name=name)
        yield from until(lambda name=name: name in drawings)
        seen["menus"] += drawings[name]
        yield from press("ESC")


def menus_without_xeg():
    addon = next(addon for addon in bpy.context.preferences.addons if addon.module.endswith("io_scene_formats"))
    addon.preferences.show_xeg = False
    drawings.pop("TOPBAR_MT_file_export")
    with inside():
        bpy.ops.wm.call_menu(name="TOPBAR_MT_file_export")
    yield from until(lambda: "TOPBAR_MT_file_export" in drawings)
    seen["menu without XEG"] = drawings["TOPBAR_MT_file_export"]
    yield from press("ESC")
    addon.preferences.show_xeg = True


def dropping():
    with inside():
        bpy.ops.wm.drop_import_file(directory=str(EXAMPLES), files=[{"name": "robot.g3db"}, {"name": "robot.g3dj"}])
    yield from until(lambda: "IMPORT_SCENE_OT_g3d" in drawings)
    yield from press("RET")
    yield from until(lambda: objects() != seen["before"])
    seen["dropped"] = objects()
    yield from redo_with(import_animations=False)
    seen["drop redone"] = [objects(), len(bpy.data.actions)]
    yield from undo()
    seen["drop undone"] = objects()


def importing():
    yield from browse("import", "g3d")
    browser_settings().import_animations = True
    yield from leave_browser(EXAMPLES / "robot.g3db")
    yield from until(lambda: any(each.type == "HUD" and each.height > 1 for each in area("VIEW_3D").regions))
    redo_panel = region("VIEW_3D", "HUD")
    yield from press("LEFTMOUSE", redo_panel.x + 40, redo_panel.y + redo_panel.height // 2)  # opens it
    yield from drawing("IMPORT_SCENE_OT_g3d", keep_as="redo panel")
    height = bpy.data.objects["Body"].dimensions.z
    yield from redo_with(scale=2)
    seen["import redone"] = [objects(), round(bpy.data.objects["Body"].dimensions.z / height, 3)]
    yield from undo()
    seen["import undone"] = objects()
    with inside():
        bpy.ops.ed.redo()


def clips():
    def action():
        return bpy.data.objects["Robot"].animation_data.action.name

    area("VIEW_3D").spaces.active.show_region_ui = True
    yield from until(lambda: region("VIEW_3D", "UI").active_panel_category != "UNSUPPORTED")
    region("VIEW_3D", "UI").active_panel_category = "Scene Formats"
    yield from drawing("SCENE_FORMATS_PT_clips")
    seen["clips"] = [action()]
    with inside():
        bpy.ops.scene_formats.play_clip("EXEC_DEFAULT", True, name="nod")
        seen["clips"].append(action())
        bpy.ops.ed.undo()
    seen["clips"].append(action())


def dismissing(path):
    """Dismiss every warning, and export again."""
    results = sys.modules[bpy.types.SCENE_FORMATS_PT_result.__module__].last_results
    path.unlink()
    with inside():
        for message in results()[0].messages:
            bpy.ops.scene_formats.dismiss_warning(text=message.text)
        drawings.pop("SCENE_FORMATS_PT_result_popup")
        bpy.ops.scene_formats.export_again("INVOKE_DEFAULT")
    yield from until(lambda: results()[0].problems)
    yield from drawing("SCENE_FORMATS_PT_result", keep_as="dismissed")
    seen["again"] = {"written": path.exists(), "popped up": "SCENE_FORMATS_PT_result_popup" in drawings}


def exporting(folder):
    yield from browse("export", "g3d", version="0.3", scale=3.0, remember_settings=True)
    yield from leave_browser(folder / "a.g3db")
    yield from drawing("SCENE_FORMATS_PT_result_popup")
    yield from press("ESC")
    yield from drawing("SCENE_FORMATS_PT_result")
    yield from dismissing(folder / "a.g3db")

    bpy.context.window_manager.operator_properties_last("export_scene.g3d").scale = 5  # as in another .blend file
    bpy.context.window_manager.operator_properties_last("export_scene.g3d").filepath = "other.g3dj"
    yield from browse("export", "g3d", version="0.1")
    seen["opened on"] = Path(browser_settings().filepath).name
    seen["remembered"] = [getattr(browser_settings(), name) for name in ("scale", "version", "remember_settings")]
    browser_settings().remember_settings = False
    yield from leave_browser(folder / "b.g3db")
    seen["forgotten"] = "dialogs" not in json.loads(bpy.context.scene["scene_formats"]["json"])


def is_baking():
    return any(each.bl_idname == "SCENE_FORMATS_OT_bake_progress" for each in window().modal_operators)


def data_names():
    kinds = ("scenes", "objects", "meshes", "materials", "images", "node_groups")
    return [getattr(bpy.data, kind).keys() for kind in kinds]


def add_pattern(obj):
    """Returns an input of the pattern, whose change calls for a new bake."""
    obj.active_material = bpy.data.materials.new("Marble")
    obj.active_material.use_nodes = True
    tree = obj.active_material.node_tree
    noise = tree.nodes.new("ShaderNodeTexNoise")
    tree.links.new(noise.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return noise.inputs["Scale"]


def status_bar():
    """Each step of a bake gives the status bar a new drawing function."""
    while "STATUSBAR_HT_header" not in drawings:
        assert is_baking()
        watch("STATUSBAR_HT_header")
        yield
    seen["status"] = drawings["STATUSBAR_HT_header"]


def cycles_started():
    yield from until(lambda: is_baking() and any("Bake" in scene.name for scene in bpy.data.scenes))


def escape():
    pressed = time.monotonic()
    tap("ESC")
    yield from until(lambda: not is_baking())
    print(f"Esc took {time.monotonic() - pressed:.1f} s")


def escaping_from_a_bake(path):
    before = data_names()
    yield from browse("export", "g3d", bake_size=4096)
    with inside("FILE_BROWSER"):
        area("FILE_BROWSER").spaces.active.params.directory = bytes(path.parent)
        area("FILE_BROWSER").spaces.active.params.filename = path.name
        bpy.ops.file.execute()
    yield from cycles_started()
    yield from status_bar()
    yield from press("Z", ctrl=True)
    seen["input ignored"] = is_baking()
    yield from escape()
    seen["after Esc"] = {"kept": path.read_bytes() == b"old", "same data": data_names() == before}


def escaping_from_a_batch(folder):
    """The camera's file comes before that of the cube, which bakes."""
    with inside():
        bpy.ops.export_scene.g3d(filepath=str(folder / "batch" / "a.g3db"), batch_mode="OBJECT", bake_materials="OFF")
        result = sys.modules[bpy.types.SCENE_FORMATS_PT_result.__module__].last_results()[-1]
        for file in result.files:
            file.unlink()
        simplified = next(message.text for message in result.messages if "without baking" in message.text)
        bpy.ops.wm.call_panel(name="SCENE_FORMATS_PT_result_popup", keep_open=True)
        bpy.ops.scene_formats.fix_warning("INVOKE_DEFAULT", text=simplified)
    yield from cycles_started()
    yield from escape()
    yield from press("ESC")  # the pop-up
    seen["batch after Esc"] = [file.exists() for file in result.files]


def escaping_from_save_back(folder):
    path = folder / "saved" / "a.g3db"
    with inside():
        bpy.ops.export_scene.g3d(filepath=str(path), bake_materials="OFF", object_types={"MESH"})
        bpy.ops.import_scene.g3d(filepath=str(path))
    obj = next(obj for obj in bpy.context.selected_objects if obj.name.startswith("Cube"))
    bpy.context.view_layer.objects.active = obj
    add_pattern(obj)

    def state():
        return data_names(), {file.name: file.read_bytes() for file in path.parent.iterdir()}

    before = state()
    watch("SCENE_FORMATS_OT_save_back")
    with inside():
        bpy.ops.scene_formats.save_back("INVOKE_DEFAULT")
    yield from until(lambda: "SCENE_FORMATS_OT_save_back" in drawings)
    tap("RET")
    yield from cycles_started()
    yield from escape()
    seen["Save Back undone by Esc"] = state() == before


def baking(folder):
    path = folder / "baked.g3db"
    path.write_text("old")
    bpy.context.window_manager.scene_formats.pops_up = False
    yield from press("ESC")  # any pop-up of the last export
    scale = add_pattern(bpy.data.objects["Cube"])
    with inside():
        bpy.ops.ed.undo_push(message="Marble")
    before = data_names()
    yield from escaping_from_a_bake(path)

    with inside():
        bpy.ops.export_scene.g3d(filepath=str(path), bake_size=64)
    seen["script waited"] = path.read_bytes() != b"old" and not is_baking()
    seen["export again"] = []
    for interruption in (lambda: None, lambda: setattr(scale, "default_value", 1), bpy.ops.ed.undo):
        path.unlink(missing_ok=True)
        scale.default_value += 1
        with inside():
            bpy.ops.ed.undo_push(message="Scale")
            bpy.ops.scene_formats.export_again("INVOKE_DEFAULT")
            assert is_baking()
            interruption()
        yield from until(lambda: not is_baking())
        seen["export again"].append([path.exists(), data_names() == before])


def baking_collections(folder):
    """The button's operator is called by a key, since a call from here is a script's."""
    paths = [folder / "first.g3db", folder / "second.g3db"]
    for path, size in zip(paths, (16, 32), strict=True):
        with inside():
            bpy.ops.collection.exporter_add(name="IO_FH_g3d")
            settings = bpy.context.collection.exporters[-1].export_properties
        settings.filepath = str(path)
        settings.bake_size = size
    keys = bpy.context.window_manager.keyconfigs.addon.keymaps.new("Window")
    keys.keymap_items.new("collection.export_all", "F18", "PRESS")
    yield
    tap("F18")
    yield from until(is_baking)
    yield from until(lambda: not is_baking())
    seen["collections baked"] = [path.exists() for path in paths]


def loading_during_a_bake():
    with inside():
        bpy.ops.export_scene.g3d(filepath=str(Path(bpy.app.tempdir, "c.g3db")), bake_size=16)
        bpy.data.materials["Marble"].node_tree.nodes["Noise Texture"].inputs["Scale"].default_value = 99
        bpy.ops.scene_formats.export_again("INVOKE_DEFAULT")
    assert is_baking()
    bpy.ops.wm.read_homefile(use_empty=True)
    yield
    seen["after loading"] = [is_baking(), len(bpy.data.scenes), objects()]


def other_dialogs():
    for entry in FORMATS:
        for verb in ("import", "export") if entry != "g3d" else ():
            yield from browse(verb, entry)
            yield from leave_browser()
    with inside():
        bpy.ops.collection.exporter_add(name="IO_FH_g3d")
    area("PROPERTIES").spaces.active.context = "COLLECTION"
    area("PROPERTIES").tag_redraw()
    yield from drawing("EXPORT_SCENE_OT_g3d", keep_as="collection exporter")


def steps():
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"  # a second window takes no simulated events
    for name in ("clips", "result", "result_popup"):
        watch(f"SCENE_FORMATS_PT_{name}")
    for entry in FORMATS:
        watch(f"IMPORT_SCENE_OT_{entry}")
        watch(f"EXPORT_SCENE_OT_{entry}")
    open_all_panels_of_dialogs()
    yield from press("ESC")  # the splash screen
    seen["before"] = objects()
    for part in (
        menus(),
        menus_without_xeg(),
        dropping(),
        importing(),
        clips(),
        exporting(Path(bpy.app.tempdir)),
        baking(Path(bpy.app.tempdir)),
        baking_collections(Path(bpy.app.tempdir)),
        other_dialogs(),
        escaping_from_a_batch(Path(bpy.app.tempdir)),
        escaping_from_save_back(Path(bpy.app.tempdir)),
        loading_during_a_bake(),
    ):
        yield from part


def advance(remaining=steps()):  # noqa: B008
    try:
        next(remaining)
    except Exception as error:
        print("seen:", json.dumps(seen), flush=True)
        print(repr(error) if isinstance(error, StopIteration) else traceback.format_exc(), file=sys.stderr, flush=True)
        os._exit(0)
    return 0.05


bpy.app.timers.register(advance, first_interval=1, persistent=True)
