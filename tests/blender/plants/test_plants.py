from collections import Counter

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import (
    CORPUS,
    EXAMPLES,
    assert_same_surface,
    corpus_expectations,
    needs_corpus,
    save_file,
    surface_statistics,
)
from ..tools import bpy, export, load, material, shown

MODES = pytest.mark.parametrize("mode", ["OBJECTS", "MESH"])


def shapes():
    return {obj["xeg_id"]: obj for obj in bpy.data.objects if "xeg_id" in obj}


def distance(a, b):
    return abs(a - b)


def srgb(block):
    linear = np.array(block.diffuse_color[:3])
    return (
        np.rint(255 * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055))
        .astype(np.uint8)
        .tobytes()
        .hex()
    )


def test_objects_have_their_data_and_a_collection_for_each_scale(tmp_path):
    load(xeg.saved_plant(tmp_path / "a.xeg"))
    assert (shapes()[2]["age"], shapes()[6]["light"], shapes()[8].name) == (3, 0.25, "fruit")
    assert {c.name: sorted(obj["xeg_id"] for obj in c.objects) for c in bpy.data.collections} == {
        "a scale 0": [2, 7, 8],
        "a scale 1": [4, 6],
    }


@MODES
def test_round_shapes_are_smooth_with_sharp_caps(tmp_path, mode):
    load(save_file(tmp_path / "a.xeg", xeg.chain("Cylinder")), mode=mode)
    (mesh,) = bpy.data.meshes
    for face in mesh.polygons:
        for vertex, corner in zip(face.vertices, face.loop_indices, strict=True):
            wanted = face.normal if abs(face.normal.z) > 0.9 else (*mesh.vertices[vertex].co[:2], 0)
            np.testing.assert_allclose(mesh.corner_normals[corner].vector, wanted, atol=1e-3)


def test_one_mesh_has_ids_and_data_as_attributes(tmp_path):
    load(
        save_file(tmp_path / "a.xeg", xeg.chain(("Box", {"mass": 1.5, "id": 7, "position": 2}), ("Box", {"mass": 2}))),
        mode="MESH",
    )
    (mesh,) = bpy.data.meshes
    rows = zip(
        *(
            [entry.value for entry in mesh.attributes[name].data]
            for name in ("xeg_id", "mass", "data_id", "data_position")
        ),
        strict=True,
    )
    assert set(rows) == {(1, 1.5, 7, 2), (2, 2, 0, 0)}


@xeg.MODES
@pytest.mark.parametrize("options", [{}, {"ru_negative_y": True, "resolution": 7}, {"quads": True, "hierarchy": True}])
def test_an_unedited_plant_keeps_its_graph(tmp_path, mode, options):
    wire = ("NURBSCurve", {"ctrlpoints": "0,0,0,1,0,0,1,1,1"})
    colorful = xeg.chain(
        wire, ("TextLabel", {"caption": "hi"}), *(("Box", {"color": f"<rgb>{n / 99} 1 0</rgb>"}) for n in range(70))
    )
    for path in (xeg.saved_plant(tmp_path / "a.xeg"), EXAMPLES / "tree.xeg", save_file(tmp_path / "c.xeg", colorful)):
        load(path, mode=mode, **options)
        assert xeg.content(export(tmp_path / "b.xeg")) == xeg.content(path)


def test_edits_reach_the_graph_and_leave_the_rest_in_place(tmp_path):
    load(path := xeg.saved_plant(tmp_path / "a.xeg"))
    found = shapes()
    found[2].location.x += 1
    found[6].data.vertices[0].co.z += 0.2
    found[8].data.materials.clear()
    material(found[8], Base_Color=(1, 0, 0, 1))
    bpy.data.objects.remove(found[4])
    wanted = shown()
    load(copy := export(tmp_path / "b.xeg"))
    assert_same_surface(shown(), wanted)
    assert xeg.changed_nodes(copy, path) == [4, 6, 8]
    assert {key: (obj["xeg_type"], srgb(obj.material_slots[0].material)) for key, obj in shapes().items()} == {
        2: ("Shoot", "ffff55"),
        6: ("Mesh", "008000"),
        7: ("F", "ffff55"),
        8: ("Box", "ff0000"),
    }


@needs_corpus
@xeg.MODES
def test_real_plants_keep_their_graphs(tmp_path, mode):
    large = ["apple_flowering.xeg"] if mode == "OBJECTS" else []
    for name in ("apple_groimp.xeg", "dmul_branches.xeg", "beech_small_rg.xeg", "cases/shear.xeg", *large):
        load(path := CORPUS / "xeg" / name, mode=mode)
        assert xeg.content(export(tmp_path / "b.xeg")) == xeg.content(path), name


@needs_corpus
@MODES
def test_tips_colours_and_the_specifications_ru(mode):
    for name, entry in corpus_expectations("xeg").items():
        for negative, wanted in ((False, entry), (True, entry.get("variants", {}).get("ru_negative_y"))):
            if not wanted or "error" in wanted:
                continue
            load(CORPUS / "xeg" / name, mode="OBJECTS", ru_negative_y=negative)
            objects = [obj for obj in bpy.data.objects if obj.type == "MESH"]
            own = [
                (
                    obj["xeg_id"],
                    np.array(obj.matrix_world),
                    len(obj.data.vertices),
                    srgb(obj.material_slots[0].material),
                )
                for obj in objects
            ]
            triangles = shown()
            slack = 1e-4 * max(np.abs(triangles).max(initial=0), 1)
            for tip in wanted.get("tips", ()):
                assert (
                    min(np.abs(m[:3, 3] - tip["origin"]).max() for key, m, _, _ in own if key == tip["id"]) < slack
                ), name
            colors = Counter(color for *_, color in own)
            if mode == "MESH":  # the same surface, with each shape's id and colour where its object was
                (obj,) = load(CORPUS / "xeg" / name, mode="MESH", ru_negative_y=negative)
                assert_same_surface(shown(), triangles, 2e-4)
                ids = [item.value for item in obj.data.attributes["xeg_id"].data] if own else []
                pairs = {(ids[face.vertices[0]], face.material_index) for face in obj.data.polygons}
                assert {(key, srgb(obj.data.materials[slot])) for key, slot in pairs} == {
                    (key, color) for key, _, _, color in own
                }, name
            assert len(colors) == len(entry.get("colors", colors)), name
            for color, count in entry.get("colors", {}).items():
                near = (
                    n
                    for other, n in colors.items()
                    if max(map(distance, bytes.fromhex(other), bytes.fromhex(color[1:7]))) <= 1
                )
                assert count in near, name
            if negative and "centroid" in wanted:
                np.testing.assert_allclose(
                    surface_statistics(shown())[1:4], wanted["centroid"], atol=200 * slack, err_msg=name
                )
