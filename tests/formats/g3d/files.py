"""G3D trees written by hand, and libGDX's formulas on plain JSON, with none of the add-on's code."""

import json

import numpy as np

from ...helpers import save_file, write


def model(**changes):
    mesh = {"attributes": ["POSITION"], "vertices": [0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0.0]}
    part = {"id": "p", "type": changes.pop("type", "TRIANGLES"), "indices": changes.pop("indices", [0, 1, 2])}
    node = {
        "id": "n",
        "parts": [{"meshpartid": "p", "materialid": "m", **changes.pop("part", {})}],
        **changes.pop("node", {}),
    }
    return {
        "version": [0, 1],
        "meshes": [{**mesh, **changes.pop("mesh", {}), "parts": [part]}],
        "materials": [{"id": "m", **changes.pop("material", {})}],
        "nodes": [node, *changes.pop("more_nodes", [])],
        **changes,
    }


def saved_json(path, tree):
    return save_file(path, json.dumps(tree))


def draft():
    """Every construct of the 0.3 draft."""
    packed = np.array([[255, 0, 0, 254], [0, 255, 0, 254], [0, 0, 255, 254]], np.uint8).view("<f4")
    normals = np.array([[0, 0, 127, 0]] * 3, np.int8).view("<f4")
    shorts = np.array([[0, 65535], [32768, 0], [0, 16384]], "<u2")[:, ::-1].copy() & 0x7FFF
    vertices = np.hstack([np.eye(3), normals, packed, shorts.view("<f4"), [[0.25, 0.5]] * 3, [[0, 0.5, 1, 0.5]] * 3])
    attributes = [
        {"usage": 1, "size": 3},
        {"usage": "NORMAL", "size": 1, "type": "BYTE", "components": 3},
        {"usage": 4, "size": 1},
        {"usage": "TEXCOORD", "size": 1, "index": 1, "type": 5123, "normalize": True},
        {"usage": 16, "size": 2, "index": 0},
        {"usage": "BLENDWEIGHT", "size": 4},
    ]
    parts = [("tris", 4, [0, 1, 2]), ("lines", "LINES", [0, 1]), ("points", 0, [2])]
    full = {
        "id": "full",
        "diffuseColor": [1, 0.5, 0, 0.5],
        "specularColor": [0.5, 0.25, 0.125],
        "ambientColor": [0.1, 0.2, 0.3],
        "emissiveColor": [0, 0, 0.5],
        "reflectionColor": [0.4, 0.5, 0.6, 0.7],
        "shininess": 30,
        "alphaTest": 0.125,
        "blended": {"opacity": 0.5, "source": 770, "destination": "ONE"},
        "depthStencil": {"function": 513, "far": 0.5, "write": False},
        "cullface": 1028,
        **{f"{kind}Texture": "a" for kind in ("diffuse", "specular")},
        **{f"{kind}Texture": "b" for kind in ("bump", "normal")},
        "wetness": 0.25,
        "level": 3,
        "tags": ["x", 1, None],
        "environmentCubemap": {"sky": "c", "big": 2**40},
    }
    material_keys = [
        {
            "keytime": 0,
            "diffuseColor": [1, 0, 0, 0.5],
            "blended": {"opacity": 1},
            "shininess": 2,
            "wetness": 0.5,
            "level": 1,
        },
        {
            "keytime": 250,
            "emissiveColor": [1, 1, 1],
            "alphaTest": 0.25,
            "ambientColor": [1, 1, 1],
            "diffuseTexture": "c",
        },
        {
            "keytime": 1000,
            "diffuseColor": [0, 0, 1, 0.5],
            "blended": {"opacity": 0.25},
            "shininess": 30,
            "wetness": 1.5,
        },
        {"keytime": 1000, "specularColor": [1, 0.5, 0], "level": 7, "cullface": 0},
    ]
    bones = [{"node": "a"}, {"node": "b", "translation": [0, 1, 0]}]
    drawn = [{"meshpartid": "tris", "materialid": "full", "bones": bones, "uvMapping": [[0], [1]]}]
    return {
        "version": [0, 3],
        "meshes": [
            {
                "attributes": attributes,
                "vertices": vertices.tolist(),
                "parts": [dict(zip(("id", "type", "indices"), p, strict=True)) for p in parts],
            }
        ],
        "textures": [{"id": name, "filename": f"{name}.png"} for name in "abc"],
        "materials": [
            full,
            {"id": "both", "cullface": "NONE", "blended": {"blended": False, "opacity": 0.5}},
            {"id": "dots"},
            {"id": "spare"},
        ],
        "nodes": [
            {"id": "a", "children": [{"id": "b", "translation": [0, 1, 0]}]},
            {"id": "skin", "mesh": "old", "parts": drawn},
            {
                "id": "wire",
                "parts": [
                    {"meshpartid": "lines", "materialid": "both"},
                    {"meshpartid": "points", "materialid": "dots"},
                ],
            },
        ],
        "animations": [
            {
                "id": "all",
                "nodes": [
                    {
                        "node": "b",
                        "keyframes": [{"keytime": 0, "scale": [1, 1, 1]}, {"keytime": 1000, "scale": [2, 2, 2]}],
                    }
                ],
                "materials": [{"material": "full", "keyframes": material_keys}],
            }
        ],
    }


def assert_draft_intact(tree):
    """Assert that a 0.3 file that was made from `draft()` still has all its values."""

    def near(got, wanted):
        np.testing.assert_allclose(got, wanted, atol=2e-5)

    materials, source = {entry["id"]: entry for entry in tree["materials"]}, draft()["materials"][0]
    full, files = materials["full"], {entry["id"]: entry["filename"] for entry in tree["textures"]}
    for name in (*(name for name in source if name.endswith("Color")), "alphaTest", "wetness"):
        near(full[name], source[name])
    near(full["shininess"] / 30, 1)
    assert {name: full[name] for name in source if name.endswith("Texture")} == {
        n: v for n, v in source.items() if n.endswith("Texture")
    }
    assert files == {name: f"{name}.png" for name in "abc"}
    assert full["blended"] == {"opacity": 0.5, "source": "SRC_ALPHA", "destination": "ONE"}
    assert full["depthStencil"] == {"function": "LESS", "near": 0, "far": 0.5, "write": False}
    assert [full[name] for name in ("cullface", "level", "tags", "environmentCubemap")] == [
        "FRONT",
        3,
        ["x", 1, None],
        {"sky": "c", "big": 2**40},
    ]
    assert (materials["both"]["cullface"], materials["both"]["blended"]) == ("NONE", {"opacity": 0.5, "blended": False})
    assert set(materials) == {"full", "both", "dots", "spare"}
    kinds = {part["id"]: part["type"] for mesh in tree["meshes"] for part in mesh["parts"]}
    drawn = {kinds[part["meshpartid"]]: part for node, _ in walk(tree) for part in node.get("parts", ())}
    assert {kind: part["materialid"] for kind, part in drawn.items()} == {
        "TRIANGLES": "full",
        "LINES": "both",
        "POINTS": "dots",
    }
    assert [[tree["textures"][n]["id"] for n in row] for row in drawn["TRIANGLES"]["uvMapping"]] == [["a"], ["b"]]
    near(np.sort(triangles(tree, "all", 1000).reshape(3, 3), 0), [[0, -0.5, 0], [0, -0.5, 0], [1.5, 1, 1.5]])
    keys = {key["keytime"]: key for key in tree["animations"][0]["materials"][0]["keyframes"]}
    for wanted in draft()["animations"][0]["materials"][0]["keyframes"]:
        for name, value in wanted.items():
            steady = name in ("emissiveColor", "alphaTest", "ambientColor", "specularColor")  # keyed once
            got = next(key for key in keys.values() if name in key)[name] if steady else keys[wanted["keytime"]][name]
            if name == "blended":
                near(got["opacity"], value["opacity"])
            elif name in ("diffuseTexture", "cullface"):
                assert got == (value or "NONE")
            else:
                np.testing.assert_allclose(got, value, rtol=1e-5, atol=2e-5)


def matrix(entry):
    x, y, z, w = entry.get("rotation", (0, 0, 0, 1))
    result = np.eye(4)
    result[:3, :3] = np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    ) * entry.get("scale", (1, 1, 1))
    result[:3, 3] = entry.get("translation", (0, 0, 0))
    return result


def value_at(keys, name, time):
    """Outside its keys libGDX goes on along the line through the first two."""
    times, values = zip(*((key["keytime"], np.array(key[name], float)) for key in keys if name in key), strict=True)
    if len(times) == 1:
        return values[0]
    at = next((i for i in range(len(times) - 1) if times[i] <= time <= times[i + 1]), 0)
    share, a, b = (time - times[at]) / (times[at + 1] - times[at]), values[at], values[at + 1]
    if name == "rotation":
        b = b if a @ b >= 0 else -b
        if a @ b < 0.9:
            angle = np.arccos(a @ b)
            return (np.sin((1 - share) * angle) * a + np.sin(share * angle) * b) / np.sin(angle)
    return a + (b - a) * share


def walk(tree, clip=None, time=0):
    """Each node with its global matrix."""
    animation = next((entry for entry in tree.get("animations", ()) if entry["id"] == clip), {})
    tracks = {
        track.get("boneId", track.get("node")): track["keyframes"]
        for track in animation.get("bones", animation.get("nodes", ()))
    }
    waiting = [(node, np.eye(4)) for node in tree["nodes"]]
    for node, above in waiting:
        keys = tracks.get(node["id"], ())
        keyed = {
            name: value_at(keys, name, time)
            for name in ("translation", "rotation", "scale")
            if any(name in key for key in keys)
        }
        yield node, (world := above @ matrix(node | keyed))
        waiting += [(child, world) for child in node.get("children", ())]


def columns(mesh):
    """Each attribute's name with its values."""
    sizes = {"POSITION": 3, "NORMAL": 3, "COLOR": 4, "COLORPACKED": 1, "TANGENT": 3, "BINORMAL": 3}
    listed = [(a["usage"], a["size"]) if isinstance(a, dict) else (a, sizes.get(a, 2)) for a in mesh["attributes"]]
    ends = np.cumsum([size for _, size in listed])
    return list(
        zip(
            (name for name, _ in listed),
            np.split(np.reshape(mesh["vertices"], (-1, ends[-1])), ends[:-1], 1),
            strict=True,
        )
    )


def triangles(tree, clip=None, time=0):
    """The triangles (t, 3, 3) that libGDX draws, in the file's axes; `time` is in milliseconds."""
    nodes = list(walk(tree, clip, time))
    worlds, found = {node["id"]: world for node, world in nodes}, [np.empty((0, 3, 3))]
    parts = {
        part["id"]: (streams, part) for mesh in tree["meshes"] for streams in [columns(mesh)] for part in mesh["parts"]
    }
    for node, world in nodes:
        for entry in (entry for entry in node.get("parts", ()) if parts[entry["meshpartid"]][1]["type"] == "TRIANGLES"):
            streams, part = parts[entry["meshpartid"]]
            points = np.insert(streams[0][1][part["indices"]], 3, 1, 1)
            moved = points @ world.T
            if "bones" in entry:
                skins = np.array([worlds[bone["node"]] @ np.linalg.inv(matrix(bone)) for bone in entry["bones"]])
                pairs = [values[part["indices"]] for name, values in streams if name.startswith("BLENDWEIGHT")]
                moved = sum(
                    pair[:, 1:] * np.einsum("vij,vj->vi", skins[pair[:, 0].astype(int)], points) for pair in pairs
                )
            found.append((moved[:, :3] / moved[:, 3:]).reshape(-1, 3, 3))
    return np.concatenate(found)


def z_up(points):
    return points[..., [0, 2, 1]] * (1, -1, 1)


def written(scene, path, **options):
    write(scene, path, **options)
    return json.loads(path.read_text("utf-8"))


def shaded(material, light=1.0, to_light=1.0, to_half=1.0):
    """The default shader's pixel under one white light. `to_light` is N.L and `to_half` is N.H."""
    diffuse, specular, emissive = (np.array(material.get(n, [0] * 3)) for n in ("diffuse", "specular", "emissive"))
    highlight = specular * to_half ** (material.get("shininess") or 20)
    return np.clip((diffuse + highlight) * light * to_light + emissive, 0, 1)


def ids_and_parents(tree):
    """The data that a game can look up: each node's parent and parts, each part's size, and the materials."""
    nodes = [node for node, _ in walk(tree)]
    parents = {child["id"]: node["id"] for node in nodes for child in node.get("children", ())}
    return {
        "parents": {node["id"]: parents.get(node["id"]) for node in nodes},
        "uses": {node["id"]: [(p["meshpartid"], p["materialid"]) for p in node.get("parts", ())] for node in nodes},
        "sizes": sorted((part["id"], len(part["indices"])) for mesh in tree["meshes"] for part in mesh["parts"]),
        "materials": sorted(material["id"] for material in tree["materials"]),
    }


def garage():
    """Parts that share a material, parts that nodes share in part, lines, and a part that nothing draws."""
    indices = {"hull": [0, 1, 2, 2, 1, 3], "door": [2, 3, 4], "spare": [0, 1, 4], "aerial": [0, 4], "rope": [1, 4]}
    parts = [{"id": id, "type": "TRIANGLES" if row[2:] else "LINES", "indices": row} for id, row in indices.items()]
    corners = [[0, 0], [1, 0], [0, 1], [1, 1], [0, 2]]
    vertices = [value for x, y in corners for value in (x, y, 0, 0, 0, 1, 1, 0, 0, x, y, y, x)]
    attributes = ["POSITION", "NORMAL", "TANGENT", "TEXCOORD0", "TEXCOORD1"]

    def uses(*ids, **more):
        return [{"meshpartid": id, "materialid": "paint", **more} for id in ids]

    return {
        "version": [0, 1],
        "meshes": [{"attributes": attributes, "vertices": vertices, "parts": parts}],
        "materials": [
            {"id": "paint", "textures": [{"id": "t", "filename": "t.png", "type": "DIFFUSE"}]},
            {"id": "rust"},
        ],
        "nodes": [
            {"id": "car", "parts": uses("door", uvMapping=[[0]]) + uses("hull", uvMapping=[[], [0]])},
            {"id": "wreck", "parts": uses("hull", uvMapping=[[0]]), "children": [{"id": "x" * 70}]},
            {"id": "wires", "parts": uses("aerial", "rope")},
        ],
    }


def rigs():
    """Skinned nodes, and bones with meshes, that an import into Blender has to move."""
    vertices = [0, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0, 1, 0, 0, 1]
    parts = []

    def part(bone=None):
        parts.append({"id": f"p{len(parts)}", "type": "TRIANGLES", "indices": [0, 1, 2]})
        return {"meshpartid": parts[-1]["id"], "materialid": "m"} | ({"bones": [{"node": bone}]} if bone else {})

    nodes = [
        {"id": "root bone", "children": [{"id": "hand", "translation": [0, 1, 0], "parts": [part()]}]},
        {"id": "group", "scale": [2, 2, 2], "children": [{"id": "body", "parts": [part("root bone"), part("hand")]}]},
        {"id": "worm", "parts": [part("tail")], "children": [{"id": "tail", "translation": [0, 0, 3]}]},
        {"id": "both", "translation": [0, 7, 0], "parts": [part(), part("hand")]},
    ]
    keys = [{"keytime": 1000 * n, "translation": [2 * n, 0, 0]} for n in (0, 1)]
    clips = [{"id": bone, "bones": [{"boneId": bone, "keyframes": keys}]} for bone in ("root bone", "tail")]
    mesh = {"attributes": ["POSITION", "BLENDWEIGHT0"], "vertices": vertices, "parts": parts}
    return model(meshes=[mesh], nodes=nodes, animations=clips)
