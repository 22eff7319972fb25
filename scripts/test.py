"""Run the tests, with Blender set up on first use. Arguments go to pytest."""

import sys

from .environment import run

if __name__ == "__main__":
    sys.exit(run("-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", *sys.argv[1:]))
