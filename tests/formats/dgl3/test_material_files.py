"""The syntax and the keys of `.mat` files."""

import pytest

from io_scene_formats import FormatError
from io_scene_formats.model.material import SPHERE_MAP, Role

from ...helpers import check_problems, image, read, round_trip, save_file, write
from . import files as dgl

MAT = """name: "x"; ambientColor: [0.1, 0, 0]; diffuseColor: [0.9, 0.2, 0.1, 0.5]; specularColor: [1, 0.9, 0.8, 1];
emissionColor: [0.3, 0, 0, 1]; roughness: 1; roughness: 2.5e-1; specularity: 0.6; metallic: 1; shadeless: 1;
doubleSided: 1; additiveBlending: 1; castShadows: 0; gameKey: "a; [b], c: \\é";
"""


def material_from(folder, text):
    save_file(folder / "m.mat", text)
    return read(save_file(folder / "a.dgl3", dgl.file([dgl.mesh()], [dgl.entity(material="m.mat")])))


@pytest.mark.parametrize(
    "text",
    [
        MAT,
        MAT.replace("; ", "\n").replace(";\n", "\n").replace("a\n", "a; "),
        "// note\n" + MAT.replace("shadeless: 1", "SHADELESS: true"),
    ],
)
def test_material_values(tmp_path, text):
    scene = material_from(tmp_path, text)
    for material in (scene.materials()[0], round_trip(scene, tmp_path / "out" / "b.dgl3").materials()[0]):
        assert (material.name, material.base_color, material.opacity, material.blended) == (
            "m",
            pytest.approx(dgl.linear(0.9, 0.2, 0.1)),
            0.5,
            True,
        )
        assert (material.roughness, material.specular, material.metallic, material.emission) == (
            0.25,
            0.6,
            1,
            pytest.approx(dgl.linear(0.3, 0, 0)),
        )
        assert material.unlit and material.double_sided and material.additive
        assert material.specular_color == pytest.approx(dgl.linear(1, 0.9, 0.8))
        assert material.properties == {"ambientColor": [0.1, 0, 0, 1], "castShadows": 0, "gameKey": "a; [b], c: \\é"}
    assert (
        check_problems(tmp_path / "out" / "b.dgl3") == "m.mat: ambientColor brightens a shadeless material. Make it 0"
    )


def test_textures_replace_values_which_still_come_back(tmp_path):
    keys = ("diffuse", "normal", "emission", "roughness", "pbr", "ambient")
    for key in keys:
        save_file(tmp_path / "maps" / f"{key}.png", image().data)
    text = "diffuseColor: [0.5, 0.5, 0.5, 1]; emissionColor: [0, 0, 0, 3]; roughness: 0.1; matcap: 1; metallic: [1];"
    scene = material_from(tmp_path, text + "".join(f'{key}Texture: "{key}.png";' for key in keys))
    (material,) = scene.materials()
    assert (material.base_color, material.roughness) == ((1, 1, 1), 1)
    assert material.emission == pytest.approx(dgl.linear(3, 3, 3))
    assert {
        role: (t.image.source.stem, t.channel)
        for role, t in material.textures.items()
        if role in ("roughness", "metallic")
    } == {"roughness": ("roughness", "R"), "metallic": ("pbr", "B")}
    assert material.textures[Role.BASE_COLOR].uv_set == SPHERE_MAP
    write(scene, tmp_path / "out" / "b.dgl3")
    lines = (tmp_path / "out" / "m.mat").read_text().splitlines()
    assert {
        "diffuseColor: [0.5, 0.5, 0.5, 1.0];",
        "emissionColor: [0.0, 0.0, 0.0, 3.0];",
        "roughness: 0.1;",
        "matcap: 1;",
    } <= set(lines)
    assert {line for line in lines if "Texture" in line} == {f'{key}Texture: "{key}.png";' for key in keys}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nroughness: 0,5;", "line 2: numbers need a decimal point"),
        ("diffuseColor: [0,5, 1,0];", "decimal point"),
        ("diffuseColor: [0,5,1,0,0,1];", "decimal point"),
        ("a = 1", "expected key: value"),
        ("name:\nroughness: 1", "line 1: expected key: value"),
        ("roughness: 1 000;", "expected key: value"),
        ("roughness: 1e999;", "not a number"),
        ("a: [x];", "not a number"),
    ],
)
def test_bad_material_text(tmp_path, text, message):
    with pytest.raises(FormatError, match=f"m.mat: .*{message}"):
        material_from(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("roughness: 1\nmetallic: 1", "End each pair with a semicolon"),
        ("\ufeffroughness: 1;", "byte-order mark"),
        ("diffuseColor: [1, 1, 1];", "four numbers"),
        ("Roughness: 1;", "letter case"),
        ('diffuseTexture: "A.png";', "not at its path"),
        ('roughnessTexture: "a.png"; metallicTexture: "b.png";', "differ in size"),
    ],
)
def test_check_finds_material_faults(tmp_path, text, problem):
    save_file(tmp_path / "a.png", image().data), save_file(tmp_path / "b.png", image(size=(4, 4)).data)
    material_from(tmp_path, text)
    assert problem in check_problems(tmp_path / "a.dgl3")
