"""Run the Blender tests inside a real executable, against the installed zip. From the project's root:

    blender --background --python-exit-code 1 --python scripts/test_inside_blender.py -- [PYTEST ARGUMENTS]

Blender's Python needs pytest and hypothesis.
"""

import os
import sys

import pytest

if __name__ == "__main__":
    os.environ["SCENE_FORMATS_INSTALLED"] = "1"
    arguments = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    sys.exit(pytest.main(["-p", "no:cacheprovider", "tests/blender", *arguments]))
