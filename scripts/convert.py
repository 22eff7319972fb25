"""`scene-formats convert` from this checkout: with Blender's module, set up on first use, or an installed Blender."""

import sys

from io_scene_formats.blender.executable import find_blender

from .environment import SetupError, python_of, python_with_bpy, run

COMMAND = ("-m", "io_scene_formats", "convert")
# Blender starts in the checkout, but leaves the current folder out of its search for modules.
INSIDE_BLENDER = """
import os, runpy, sys
sys.path.insert(0, os.getcwd())
sys.argv = ["scene-formats", "convert", *sys.argv[sys.argv.index("--") + 1 :]]
runpy.run_module("io_scene_formats", run_name="__main__")
"""


def main(arguments: list[str]) -> int:
    python = python_with_bpy()
    if python:
        return run(python, *COMMAND, *arguments)
    blender = find_blender()
    if blender:
        print(f"Using {blender}.", file=sys.stderr)
        settings = ("--background", "--factory-startup", "--python-exit-code", "1")
        return run(blender, *settings, "--python-expr", INSIDE_BLENDER, "--", *arguments)
    try:
        return run(python_of("plain"), *COMMAND, *arguments)
    except SetupError:
        sys.exit("Install Blender 4.2 or later from blender.org, or Python 3.11 or 3.13, and run this again.")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
