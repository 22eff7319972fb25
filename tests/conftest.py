import importlib.util
import os
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Blender keeps its preferences and extensions here, and must not touch the user's.
_resources = tempfile.TemporaryDirectory()
os.environ.setdefault("BLENDER_USER_RESOURCES", _resources.name)


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("unix"):
        pytest.skip("this needs Unix")


def pytest_report_header():
    return "Blender: " + ("bpy is there" if importlib.util.find_spec("bpy") else "no bpy, so its tests are skipped")
