from ..blender.conftest import addon, empty_scene  # noqa: F401
