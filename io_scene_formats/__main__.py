"""`python -m io_scene_formats`. This file runs on any Python 3, so that an old one is told what is needed."""

import importlib.util
import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("scene-formats needs Python 3.11 or later. In a checkout, try `python3 -m scripts.convert`.")
if importlib.util.find_spec("numpy") is None:
    sys.exit("scene-formats needs numpy and Pillow. Install it with `pip install .`, which brings both.")

from .cli import run

run()
