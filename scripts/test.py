"""Run the tests, with Blender set up on first use. Arguments go to pytest."""

import sys

from .environment import SetupError, python_of, python_with_bpy, run


def main(arguments: list[str]) -> int:
    python = python_with_bpy()
    if python is None:
        try:
            python = python_of("plain")
        except SetupError as error:
            sys.exit(f"The tests need Python 3.11 or later, and 3.11 or 3.13 for those with Blender ({error}).")
        print("Running the tests that need no Blender.", file=sys.stderr)
    return run(python, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
