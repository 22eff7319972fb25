"""`python -m io_scene_formats`."""

from .cli import run

run()
