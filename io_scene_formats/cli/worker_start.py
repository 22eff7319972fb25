"""Run as a script by Python or Blender: loads the package that this file lies in, wherever that is, and serves jobs."""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("io_scene_formats", Path(__file__).parent.parent / "__init__.py")
    assert spec and spec.loader
    package = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = package
    spec.loader.exec_module(package)
    importlib.import_module(".cli.worker", spec.name).serve()
