import os

import pytest

import io_scene_formats


@pytest.fixture(scope="session")
def addon():
    """Inside a real Blender the operators are those of the installed zip; with the wheel they are this checkout's."""
    bpy = pytest.importorskip("bpy")
    if os.environ.get("SCENE_FORMATS_INSTALLED"):
        assert bpy.types.IMPORT_SCENE_OT_g3d.file_format.__module__.startswith("bl_ext.")
        yield
        return
    io_scene_formats.register()
    yield
    io_scene_formats.unregister()


@pytest.fixture(autouse=True)
def empty_scene(addon):
    from .tools import bpy, forget_bakes

    bpy.ops.wm.read_homefile(use_empty=True)
    forget_bakes()
