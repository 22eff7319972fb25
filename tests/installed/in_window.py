"""Run by a Blender with a window: opens the menus, drops a file, confirms its dialog and undoes it."""

import json
import os
import sys

import bpy

seen = {"menus": []}


def record(menu, _context):
    seen["menus"] += [item["draw_string"] for item in menu.layout.introspect()[0]["items"] if "draw_string" in item]


def press(window, key, **more):
    for value in ("PRESS", "RELEASE"):
        window.event_simulate(key, value, x=window.width // 2, y=window.height // 2, **more)


def steps():
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    view = {
        "window": window,
        "area": area,
        "region": next(region for region in area.regions if region.type == "WINDOW"),
    }
    window.event_simulate("MOUSEMOVE", "NOTHING", x=window.width // 2, y=window.height // 2)
    press(window, "ESC")  # the splash screen
    yield
    for menu in (bpy.types.TOPBAR_MT_file_import, bpy.types.TOPBAR_MT_file_export):
        menu.append(record)
        with bpy.context.temp_override(**view):
            bpy.ops.wm.call_menu(name=menu.__name__)
        yield
        menu.remove(record)
        press(window, "ESC")
        yield
    seen["before"] = bpy.data.objects.keys()
    with bpy.context.temp_override(**view):
        bpy.ops.wm.drop_import_file(directory=os.path.abspath("examples"), files=[{"name": "robot.g3db"}])
    yield
    for name, key, more in (("dropped", "RET", {}), ("undone", "Z", {"ctrl": True})):
        previous = bpy.data.objects.keys()
        press(window, key, **more)
        for _ in range(60):
            yield
            if bpy.data.objects.keys() != previous:
                break
        seen[name] = bpy.data.objects.keys()


def advance(remaining=steps()):  # noqa: B008
    try:
        next(remaining)
    except Exception as error:
        print("seen:", json.dumps(seen), flush=True)
        print(repr(error), file=sys.stderr, flush=True)
        os._exit(0)
    return 1.0


bpy.app.timers.register(advance, first_interval=2, persistent=True)
