"""From the scene model to a G3D data tree that meets libGDX's limits."""

from dataclasses import replace

import numpy as np

from ...geometry import adapt, hierarchy, meshes, palettes, pose, transforms
from ...geometry.names import UniqueNames, unique_names
from ...geometry.split import split_mesh
from ...geometry.tangents import with_tangents
from ...geometry.uvs import bake_uv_transforms
from ...model.animation import Clip
from ...model.material import Material
from ...model.mesh import Mesh, Part
from ...model.scene import Node, Scene, Skin
from ...model.types import Array, Values
from ..output import Chunks, Output
from . import encoding, tracks, vertices
from .material_writer import MaterialWriter
from .options import G3dWriteOptions

AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


def write(scene: Scene, output: Output, options: G3dWriteOptions) -> Chunks:
    if options.version == "0.3":
        output.report.warn("libGDX refuses version 0.3, which is only a draft")
        bake_uv_transforms(scene, output.report, names_sets=True)
    adapt.bind_loose_vertices(scene)
    _make_binds_storable(scene)
    adapt.remove_shear(scene)
    adapt.rewind_mirrored(scene)
    for node in scene.nodes:
        if node.mesh and node.mesh.colors is not None and any(m and not m.vertex_colors for m in node.materials):
            output.report.warn("libGDX will multiply in vertex colours that the material does not show", node.name)
    _supply_materials(scene)
    root = _TreeWriter(scene, output, options).write()
    return encoding.as_text(root) if output.path.suffix.lower() == ".g3dj" else encoding.as_binary(root)


def _supply_materials(scene: Scene) -> None:
    """Every part needs a material, and a textured one needs UVs."""
    default, with_uvs = Material("default"), {}
    for node in scene.nodes:
        if node.mesh:
            used = {part.slot for part in node.mesh.parts}
            slots = range(max(used, default=-1) + 1)
            node.materials = [(node.material(slot) or default) if slot in used else None for slot in slots]
            if any(material and material.textures for material in node.materials):
                if node.mesh not in with_uvs:
                    with_uvs[node.mesh] = meshes.with_uvs(node.mesh)
                node.mesh = with_uvs[node.mesh]


def _unstorable(inverse_binds: Array) -> Array:
    return transforms.singular(inverse_binds) | transforms.sheared(transforms.inverted(inverse_binds))


def _make_binds_storable(scene: Scene) -> None:
    """A bind is a translation, rotation and scale, and libGDX takes a node only once in a list of bones."""
    world, needed = hierarchy.world_matrices(scene), hierarchy.depended_on(scene)
    for index, node in enumerate(scene.nodes):
        if node.skin and node.mesh and _unstorable(node.skin.inverse_binds).any():
            # Uneven scale on the mesh's node shears every bind; moving that into the vertices usually cures all.
            position, rotation, _ = transforms.decompose(placed := pose.bind_placement(node, index, world))
            change = transforms.inverted(transforms.compose(position, rotation, (1, 1, 1))) @ placed
            if not transforms.singular(change):
                node.mesh, undo = meshes.transformed(node.mesh, change), transforms.inverted(change)
                node.skin = Skin(node.skin.joints, node.skin.inverse_binds @ undo)
                if index not in needed:
                    node.matrix = node.matrix @ undo
    adapt.separate_binds(scene, _unstorable)


def _decomposed(matrices: Array) -> list[dict[str, tuple[float, ...]]]:
    """The members that stand for each matrix."""
    columns = (map(tuple, values.astype(np.float32).tolist()) for values in transforms.decompose(matrices))
    return [dict(zip(AT_REST, row, strict=True)) for row in zip(*columns, strict=True)]


class _TreeWriter:
    def __init__(self, scene: Scene, output: Output, options: G3dWriteOptions) -> None:
        self.scene, self.options, self.report = scene, options, output.report
        self.draft = options.version == "0.3"
        self.materials = MaterialWriter(scene.materials(), output, options)
        self.ids = unique_names([node.name for node in scene.nodes], "node")
        self.own = _decomposed(hierarchy.local_matrices(scene))
        self.meshes: list[Values] = []
        self.parts: dict[tuple[Mesh, bool], list[tuple[str, Part]]] = {}
        self.part_names = UniqueNames()

    def write(self) -> Values:
        scene = self.scene
        entries = [self.node(index, node) for index, node in enumerate(scene.nodes)]
        *children, roots = hierarchy.children_of(scene)
        for entry, below in zip(entries, children, strict=True):
            if below:
                entry["children"] = [entries[child] for child in below]
        root: Values = {"version": np.array([0, 3 if self.draft else 1])}
        if not self.draft:
            root["id"] = scene.extras.get("g3d", {}).get("id", "")
        root["meshes"] = self.meshes
        if self.draft:
            root["textures"] = [
                {"id": name, "filename": file} for (_, file), (_, name) in self.materials.root_textures.items()
            ]
        names = unique_names([clip.name for clip in scene.clips], "default")
        return root | {
            "materials": self.materials.entries,
            "nodes": [entries[index] for index in roots],
            "animations": [self.clip(name, clip) for name, clip in zip(names, scene.clips, strict=True)],
        }

    def node(self, index: int, node: Node) -> Values:
        entry: Values = {
            "id": self.ids[index],
            **{name: v for name, v in self.own[index].items() if v != AT_REST[name]},
        }
        if node.mesh is None:
            return entry
        key = (node.mesh, node.skin is not None)
        if key not in self.parts:
            self.parts[key] = self.add_mesh(*key)
        binds = _decomposed(transforms.inverted(node.skin.inverse_binds)) if node.skin else []
        for name, part in self.parts[key]:
            material = node.materials[part.slot]
            assert material
            member: Values = {"meshpartid": name, "materialid": self.materials.ids[material]}
            if node.skin and part.palette is not None:
                member["bones"] = [{"node": self.ids[node.skin.joints[slot]], **binds[slot]} for slot in part.palette]
            if material in self.materials.uv_mappings:
                member["uvMapping"] = self.materials.uv_mappings[material]
            entry.setdefault("parts", []).append(member)
        return entry

    def add_mesh(self, mesh: Mesh, skinned: bool) -> list[tuple[str, Part]]:
        """Add the mesh, in pieces if need be, and return the id of each part."""
        mesh = replace(mesh, parts=[part for part in mesh.parts if len(part.indices)], attributes={})
        if len(mesh.triangles):
            mesh = meshes.with_normals(mesh)
        if self.options.tangents:
            mesh = with_tangents(mesh)
        if skinned:
            mesh = palettes.fitted(mesh, self.options.max_weights, self.options.max_bones, self.report)
        else:
            mesh = replace(mesh, joints=None, weights=None)
        found: list[tuple[str, Part]] = []
        for piece in split_mesh(mesh, self.options.max_vertices) if mesh.parts else ():
            parts = []
            for part in piece.parts:
                found.append((self.part_names.claim(f"{mesh.name}_part{len(found) + 1}"), part))
                parts.append({"id": found[-1][0], "type": vertices.PART_TYPES[part.kind], "indices": part.indices})
            name = {} if self.draft else {"id": mesh.name}
            self.meshes.append(name | vertices.write_pool(piece, self.options) | {"parts": parts})
        return found

    def clip(self, name: str, clip: Clip) -> Values:
        still = all(len(curve.times) == 1 for track in clip.nodes for curve in track.curves)
        written = []
        for number, track in enumerate(clip.nodes):
            if keys := tracks.write_keys(track, [*self.own[track.node].values()], clip, marks_end=still and not number):
                written.append({"node" if self.draft else "boneId": self.ids[track.node], "keyframes": keys})
        if self.draft:
            return {"id": name, "nodes": written, "materials": self.materials.tracks(clip)}
        return {"id": name, "bones": written}
