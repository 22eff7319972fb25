"""Fuzz one parser with atheris, starting from the tests' own sample files. Needs atheris and the test extra.

    python -m scripts.fuzz g3db -max_total_time=300

Further arguments go to libFuzzer. Anything but a scene or our own error is a finding, saved as crash-*, timeout-* or
oom-* in the current folder.
"""

import importlib
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

ROOT = Path(__file__).parent.parent
PARSERS = ("dgl3", "dgl2", "mat", "g3dj", "g3db", "a3d", "xeg", "png")


def main(parser: str, folder: Path) -> None:
    with atheris.instrument_imports(include=["io_scene_formats"]):
        from io_scene_formats import FormatError, Report, check
        from io_scene_formats.formats import FORMATS
        from io_scene_formats.formats.images import info, png

        for entry in FORMATS:
            entry.reader()
            entry.checker()
    importlib.import_module("tests.strategies").sample_files(folder)
    seeds = folder / "seeds"
    seeds.mkdir()
    for path in (*folder.glob(f"*.{parser}"), *(ROOT / "tests" / "data").glob(f"*.{parser}")):
        (seeds / path.name).write_bytes(path.read_bytes())
    target = folder / ("paint.mat" if parser == "mat" else f"fuzzed.{parser}")

    def run(data: bytes) -> None:
        if parser == "png":
            header = info.probe(data)
            png.with_repaired_chunks(data)
            if header.width * header.height < 10**5:  # large ones are only slow
                png.has_all_pixels(data)
            return
        target.write_bytes(data)
        with suppress(FormatError):
            check(folder / "rigged.dgl3" if parser == "mat" else target, report=Report())

    atheris.Setup([sys.argv[0], str(seeds), "-timeout=20", "-max_len=16384", *sys.argv[2:]], run)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in PARSERS:
        sys.exit(f"{__doc__}\nThe parsers are {', '.join(PARSERS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
