"""Small files that would expand past a limit. The benchmarks time their refusal too."""

import zlib

from ..helpers import save_file
from .a3d import files as a3d
from .dgl3 import files as dgl
from .g3d import files as g3d
from .xeg import files as xeg


def oversized_files(folder):
    """The paths, by the option whose limit they pass."""
    stream = zlib.compressobj(1)
    zeros = b"".join([*(stream.compress(bytes(2**24)) for _ in range(40)), stream.flush()])
    doubling = "".join(xeg.node(n, "F") + xeg.edge(n - 1, n) + xeg.edge(n, n + 2) for n in range(1, 200))
    for depth in range(40):
        for name, count in (("wide", 9), ("long", 1)):
            inner = [dgl.entity(f"e{n}", -1, external=f"{name}{depth + 1}.dgl3") for n in range(count)]
            save_file(folder / f"{name}{depth}.dgl3", dgl.file([], inner if depth < (12 if count > 1 else 39) else []))
    bones = dgl.ints(1, 9999) + bytes(16 * 9999).replace(bytes(16), dgl.ints(-1) + bytes(12))
    sparse = dgl.mesh(skeleton=bones + dgl.ints(0, 24, 1) + dgl.text("c") + dgl.ints(99999) + bytes(4 * 99999))
    repeats = g3d.model(indices=[0, 1, 2] * 50_000)
    repeats["nodes"][0]["parts"] *= 5000
    surfaces = {"meshes": [a3d.drawn(surfaces=[{"indexBegin": 0, "numTriangles": 170_000}] * 5000)]}
    surfaces["indexBuffers"] = [{"id": 0, "indexCount": 0, "data": bytes(2**20)}]
    return {
        "max_inflated_mb": [
            save_file(folder / "zip.a3d", (2**31 + len(zeros)).to_bytes(4) + zeros),
            save_file(folder / "sparse.dgl3", dgl.file([sparse])),
            g3d.saved_json(folder / "repeats.g3dj", repeats),
            a3d.saved_records(folder / "repeats.a3d", **surfaces),
        ],
        "max_nesting": [
            save_file(folder / "deep.g3dj", '{"a": ' + "[" * 10**6),
            save_file(folder / "deep.g3db", b"{s\1a" + b"[" * 10**6),
            save_file(folder / "deep.xeg", "<graph>" + "<a>" * 10**6),
        ],
        "max_reference_depth": [folder / "long0.dgl3"],
        "max_instances": [folder / "wide0.dgl3", save_file(folder / "shared.xeg", xeg.graph(doubling))],
    }
