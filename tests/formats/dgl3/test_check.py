"""`check` reports the faults that the DGL engine was seen to have, and no others."""

import pytest
from hypothesis import given, settings

from io_scene_formats import Report, check
from io_scene_formats.formats.dgl3.engine.limits import HAS_DARK_BACKS, IS_OUT_OF_REACH

from ...helpers import CORPUS, check_problems, corpus_expectations, image, needs_corpus, read, save_file, write
from ...strategies import seeds
from . import files as dgl
from .scenes import make_scene_with_materials

FINE, LOOKS_WRONG, WILL_NOT_LOAD = "fine", "looks wrong", "will not load"
MIRRORED = (0, 0, 0, 0, 0, 0, 1, -1, 1, 1)
UNSUPPORTED_FEATURES = ("with skeletons", "with shape key clips", "directional light", HAS_DARK_BACKS)


def verdict(path):
    report = check(path, report=Report())
    if report.failures:
        return WILL_NOT_LOAD
    return LOOKS_WRONG if report.messages else FINE


@pytest.fixture
def verdict_for(tmp_path):
    """A function that gives the verdict on a file with one entity for each `.mat` text."""
    files = {f"{name.split()[0]}.png": data for name, data in dgl.CUT_OUTS.items()}
    files |= {"a.png": image().data, "b.png": image().data, "solid.png": dgl.SOLID_RGBA}
    files |= {"cut.png": image().data[:-20], "checksum.png": image().data[:-13] + b"?" + image().data[-12:]}
    for name, data in files.items():
        save_file(tmp_path / name, data)

    def verdict_for_materials(*texts, indices=(0, 1, 2), transform=dgl.AT_REST):
        entities = []
        for number, text in enumerate(texts):
            save_file(tmp_path / f"{number}.mat", text)
            entities.append(dgl.entity(f"e{number}", transform=transform, material=f"{number}.mat", key=number))
        return verdict(save_file(tmp_path / "a.dgl3", dgl.file([dgl.mesh(indices=indices)], entities)))

    return verdict_for_materials


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("name: red; gameKey: true; diffuseTexture: a.png;", FINE),
        ("name: dark red;", LOOKS_WRONG),
        ("shadeless: true;", WILL_NOT_LOAD),
        ("roughness: high;", WILL_NOT_LOAD),
        ("roughness: [1];", WILL_NOT_LOAD),
        ('roughness: "0.5";', LOOKS_WRONG),
        ("diffuseColor: [1, 1, 1];", WILL_NOT_LOAD),
        ("diffuseColor: red;", WILL_NOT_LOAD),
        ("roughness: 1\ndiffuseColor: [1, 1, 1]", LOOKS_WRONG),  # it stops before it could throw
        ('name: "café";'.encode(), FINE),
        ('name: "café"; shadeless: true;'.encode("cp1252"), LOOKS_WRONG),
        ('shadeless: true; name: "café";'.encode("cp1252"), WILL_NOT_LOAD),
        ("metallic: 1; specularity: 1; ambientColor: [0.2, 0.2, 0.2, 1];", FINE),
        ("metallic: 1; specularity: 0.5; ambientColor: [0.2, 0.2, 0.2, 1];", LOOKS_WRONG),
        ("metallic: 1; specularity: 1;", LOOKS_WRONG),
        ("shadeless: 1; ambientColor: [0, 0, 0, 1];", FINE),
        ("shadeless: 1; ambientColor: [0, 0.2, 0, 1];", LOOKS_WRONG),
        ("matcap: 1; diffuseTexture: a.png;", LOOKS_WRONG),
        ("lightmapTexture: a.png;", LOOKS_WRONG),
        ("emissionColor: [1, 0, 0, 1];", LOOKS_WRONG),
        ("emissionColor: [1, 0, 0, 1]; useGLSL: 0;", FINE),
        ('emissionColor: [1, 0, 0, 1]; emissionTexture: "a.png";', FINE),
        ('diffuseTexture: "short.png";', LOOKS_WRONG),
        ('diffuseTexture: "colour.png";', LOOKS_WRONG),
        ('diffuseTexture: "whole.png";', FINE),
        ('diffuseTexture: "cut.png";', WILL_NOT_LOAD),
        ('diffuseTexture: "checksum.png";', WILL_NOT_LOAD),
        ('diffuseTexture: "a.png"; metallicTexture: "a.png";', WILL_NOT_LOAD),
        ('diffuseTexture: "a.png"; emissionTexture: "a.png"; pbrTexture: "a.png";', FINE),
        ('diffuseTexture: "a.png"; metallicTexture: "b.png"; roughnessTexture: "b.png";', FINE),
    ],
)
def test_one_material(verdict_for, text, wanted):
    assert verdict_for(text) == wanted


@pytest.mark.parametrize(
    ("first", "second", "wanted"),
    [
        ('speculatiryTexture: "a.png";', 'normalTexture: "a.png";', WILL_NOT_LOAD),
        ("diffuseColor: [1, 1, 1, 0.5];", "roughness: 1;", LOOKS_WRONG),
        ("roughness: 1;", "diffuseColor: [1, 1, 1, 0.5];", FINE),
        ("additiveBlending: 1;", 'diffuseTexture: "solid.png";', LOOKS_WRONG),
        ('diffuseTexture: "rgba.png";', "roughness: 1;", LOOKS_WRONG),
        ('diffuseTexture: "solid.png";', "roughness: 1;", FINE),
        ('diffuseTexture: "a.png"; diffuseColor: [1, 1, 1, 0.5];', "roughness: 1;", FINE),
        ("additiveBlending: 1;", 'diffuseTexture: "rgba.png";', FINE),
    ],
)
def test_two_entities(verdict_for, first, second, wanted):
    assert verdict_for(first, second) == wanted


@pytest.mark.parametrize(
    ("text", "indices", "transform", "wanted"),
    [
        ("roughness: 1;", (0, 1, 2), MIRRORED, LOOKS_WRONG),
        ("roughness: 1;", (0, 2, 1), MIRRORED, FINE),
        ("doubleSided: 1;", (0, 1, 2), MIRRORED, FINE),
        ("normalTexture: a.png;", (0, 1, 2), dgl.AT_REST, FINE),
        ("normalTexture: a.png;", (0, 2, 1), dgl.AT_REST, LOOKS_WRONG),
        ("normalTexture: a.png;", (0, 2, 1), MIRRORED, LOOKS_WRONG),
        ("normalTexture: a.png; doubleSided: 1;", (0, 1, 2), MIRRORED, LOOKS_WRONG),
        ("normalTexture: a.png; unmirroredNormalTexture: b.png;", (0, 2, 1), dgl.AT_REST, FINE),
        ("normalTexture: a.png; unmirroredNormalTexture: b.png;", (0, 1, 2), dgl.AT_REST, LOOKS_WRONG),
    ],
)
def test_mirrors(verdict_for, text, indices, transform, wanted):
    assert verdict_for(text, indices=indices, transform=transform) == wanted


@pytest.mark.parametrize(
    ("data", "wanted"),
    [
        (dgl.level(), FINE),
        (dgl.file([], [dgl.entity(mesh=-1, material=None)]), FINE),
        (dgl.file([dgl.mesh(1), dgl.mesh(0, "n")], [dgl.entity()]), LOOKS_WRONG),
        (dgl.file([dgl.mesh(4)], [dgl.entity(mesh=4)]), WILL_NOT_LOAD),
        (dgl.file([dgl.mesh(skeleton=dgl.skeleton())]), WILL_NOT_LOAD),
        (dgl.file([dgl.mesh(morphs=dgl.morphs())]), WILL_NOT_LOAD),
        (dgl.file([dgl.mesh()], [dgl.entity(transform=(float("nan"), *dgl.AT_REST[1:]))]), LOOKS_WRONG),
        (dgl.file(lights=[dgl.light(1)]), LOOKS_WRONG),
        (dgl.dgl2_file(b""), WILL_NOT_LOAD),
    ],
)
def test_records(tmp_path, data, wanted):
    assert verdict(save_file(tmp_path / "a.dgl3", data)) == wanted


@settings(max_examples=2 * settings().max_examples)
@given(seed=seeds)
def test_every_default_export_passes_and_so_does_its_round_trip(tmp_path_factory, seed):
    path = tmp_path_factory.mktemp("check") / "a.dgl3"
    again = path.parent / "again" / "a.dgl3"
    warnings = {path: write(make_scene_with_materials(seed), path), again: write(read(path), again)}
    for file, warned in warnings.items():
        allowed = [*UNSUPPORTED_FEATURES, IS_OUT_OF_REACH] if IS_OUT_OF_REACH in warned else UNSUPPORTED_FEATURES
        assert [line for line in check_problems(file).splitlines() if not any(text in line for text in allowed)] == []


@needs_corpus
def test_the_verdicts_are_the_real_loaders():
    allowed = {"reads it": (FINE, LOOKS_WRONG), "misreads it": (LOOKS_WRONG, WILL_NOT_LOAD), "fails": (WILL_NOT_LOAD,)}
    for file, entry in corpus_expectations("dgl3").items():
        if "engine" in entry and "error" not in entry:
            assert verdict(CORPUS / "dgl3" / file) in allowed[entry["engine"]], file
