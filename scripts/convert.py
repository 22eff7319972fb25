"""`scene-formats convert` from this checkout, with Blender set up on first use."""

import sys

from .environment import run

if __name__ == "__main__":
    sys.exit(run("-m", "io_scene_formats", "convert", *sys.argv[1:]))
