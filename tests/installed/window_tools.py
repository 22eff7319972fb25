"""Driving a Blender window from a generator, which yields whenever Blender should handle events and draw."""

import time

import bpy

PATIENCE = 45  # seconds for each thing that is waited for

seen = {"menus": [], "drawn": {}}
drawings = {}  # the latest of each class, as Blender describes a layout


def window():
    return bpy.context.window_manager.windows[0]


def area(kind):
    return next((area for area in window().screen.areas if area.type == kind), None)


def region(area_kind, kind):
    return next(region for region in area(area_kind).regions if region.type == kind)


def inside(kind="VIEW_3D"):
    return bpy.context.temp_override(window=window(), area=area(kind), region=region(kind, "WINDOW"))


def press(key, x=None, y=None, **more):
    place = {"x": x or window().width // 3, "y": y or window().height // 2}
    window().event_simulate("MOUSEMOVE", "NOTHING", **place)
    yield
    for value in ("PRESS", "RELEASE"):
        window().event_simulate(key, value, **place, **more)
    yield
    yield


def tap(key):
    """Unlike `press`, this does not wait, so that a bake cannot end meanwhile."""
    for value in ("PRESS", "RELEASE"):
        window().event_simulate(key, value, x=window().width // 3, y=window().height // 2)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        yield


def texts(items):
    for item in items:
        yield from filter(None, [item.get("draw_string")])
        yield from texts(item.get("items", []))


def watch(name):
    """Record what a panel, menu or operator draws."""
    kind = getattr(bpy.types, name)
    draw = kind.draw

    def recording(self, context):
        draw(self, context)
        drawings[name] = list(texts(self.path_resolve("layout").introspect()))

    kind.draw = recording


def drawing(name, *, keep_as=None):
    """Wait until the class is drawn anew."""
    drawings.pop(name, None)
    for each in window().screen.areas:
        each.tag_redraw()
    yield from until(lambda: name in drawings)
    seen["drawn"][keep_as or name] = drawings[name]
