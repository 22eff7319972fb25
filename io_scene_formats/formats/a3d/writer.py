"""From the scene model to A3D records that meet the engine's limits."""

from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry import curves, hierarchy, meshes, palettes, pose, transforms
from ...geometry.rows import group_by
from ...geometry.skeletons import Skeleton
from ...geometry.split import split_mesh
from ...geometry.tangents import with_tangents
from ...geometry.uvs import bake_uv_transforms
from ...model.animation import Clip
from ...model.mesh import Mesh
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from ..output import Chunks, Output
from . import buffers, codec, schema, special, tanki_writer
from .arrange import arrange
from .materials import MaterialWriter
from .options import A3dWriteOptions
from .schema import Record
from .special import marks

LOD_STEP = 1000.0  # between levels that were given no distance
WIDEST_TURN = np.radians(170)
Piece = tuple[Mesh, Record]  # and the fields that name its buffers and box


def write(scene: Scene, output: Output, options: A3dWriteOptions) -> Chunks:
    bake_uv_transforms(scene, output.report)
    if options.version.startswith("TANKI"):
        return tanki_writer.write(scene, output, options)
    skeletons = arrange(scene, output.report, options.export_skins)
    special.turn_lights_and_cameras(scene)
    try:
        return [codec.encode(_RecordWriter(scene, skeletons, output, options).write())]
    except codec.TooLongError:
        raise output.error(f"an array or a name is longer than A3D's limit of {schema.LONGEST}") from None


class _RecordWriter:
    def __init__(self, scene: Scene, skeletons: list[Skeleton], output: Output, options: A3dWriteOptions) -> None:
        self.scene, self.output, self.report, self.options = scene, output, output.report, options
        self.minor = int(options.version[-1])
        self.root: Record = {}
        self.materials = MaterialWriter(self.root, output, options.textures)
        self.skeletons = {index: skeleton for skeleton in skeletons for index in skeleton.skinned}
        self.pieces: dict[tuple[Mesh, bool], list[Piece]] = {}
        self.last_id = len(scene.nodes)  # a node's id is its position + 1; pieces and ambient lights come after
        self.children, self.world = hierarchy.children_of(scene), hierarchy.world_matrices(scene)

    def add(self, array: str, record: Record) -> int:
        """Add a record, with the next id of its array unless it has one, and return the id."""
        records = self.root.setdefault(array, [])
        records.append({"id": len(records), **record})
        return records[-1]["id"]

    def new_id(self) -> int:
        self.last_id += 1
        return self.last_id

    def write(self) -> codec.Document:
        layers: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            self.add_node(index, node)
            for layer in node.layers:
                layers.setdefault(layer, []).append(index + 1)
        for name, members in layers.items():
            self.add("layers", {"name": name, "objects": members})
        if self.minor < 4 and len(layers) > 1:
            self.report.warn("A3D 2.0 has no layers, so collections were left out; 2.4 and later have them")
        if self.minor >= 6 and self.pieces:
            self.report.warn("A3D 2.6 keeps about three digits of each vertex value")
        self.add_ambient()
        for clip in self.scene.clips:
            self.add_clip(clip)
        return codec.Document(2, self.minor, self.root)

    def add_ambient(self) -> None:
        """The file's own records come back as long as they still add up to the scene's colour."""
        color, records = self.scene.ambient, self.scene.extras.get("a3d", {}).get("ambient", [])
        if color is not None and not (records and np.allclose(special.ambient_color(records), color, 1e-4, 1e-6)):
            records = [{"name": "ambient", "visible": True, **special.color_fields(color, 1.0)}]
        for record in records:
            self.add("ambientLights", {**record, "id": self.new_id()})

    def add_node(self, index: int, node: Node) -> None:
        kind = marks(node).get("kind")
        record = {
            "id": index + 1,
            "name": node.name or None,
            "parentId": None if node.parent == ROOT else node.parent + 1,
            "transform": node.matrix[:3],
            "visible": node.visible,
        }
        if kind == "SPRITE":
            self.add(
                "sprites", record | special.sprite_fields(node) | {"materialId": self.materials.add(node.material(0))}
            )
        elif node.mesh:
            self.add_drawn(index, node.mesh, record)
        elif node.light:
            self.add(special.LIGHT_ARRAYS[node.light.kind], record | special.light_fields(node.light))
        elif node.camera:
            self.add("cameras", record | special.camera_fields(node.camera))
        elif kind == "LOD" and self.minor >= 5 and not node.joint:
            self.add("lods", record | self.levels(index))
        else:
            if kind == "LOD":
                self.report.warn("LODs need A3D 2.5 or later, so all their levels will show", node.name)
            self.add("joints" if node.joint else "objects", record)

    def levels(self, index: int) -> Record:
        nodes, levels = self.scene.nodes, self.children[index]
        distances = [marks(nodes[level]).get("lod_distance", 0) for level in levels]
        for place, distance in enumerate(distances):
            if not distance > 0:
                self.report.warn(
                    "Levels of an LOD had no distance, and got one beyond the others", nodes[levels[place]].name
                )
                distances[place] = max(distances) + LOD_STEP
        order = np.argsort(distances, kind="stable")
        return {"objects": np.add(levels, 1)[order], "distances": np.array(distances)[order]}

    def add_drawn(self, index: int, mesh: Mesh, record: Record) -> None:
        """Further pieces are named `name#2` and so on, and hang below the first or, in a skin, beside it."""
        node, array = self.scene.nodes[index], "meshes"
        key = (mesh, node.skin is not None)
        if key not in self.pieces:
            self.pieces[key] = self.add_buffers(*key)
        if node.skin:
            array, record = "skins", record | self.skin_fields(index, mesh)
        elif marks(node).get("kind") == "DECAL":
            self.report.warn("The engine's own parser drops decals", node.name)
            array, record = "decals", record | {"offset": marks(node).get("offset", 0.0)}
        for number, (piece, fields) in enumerate(self.pieces[key], 1):
            starts = np.cumsum([0] + [part.indices.size for part in piece.parts]).tolist()
            surfaces = [
                {
                    "indexBegin": start,
                    "materialId": self.materials.add(node.material(p.slot)),
                    "numTriangles": len(p.indices),
                }
                for p, start in zip(piece.parts, starts, strict=False)
            ]
            own = fields | record | {"surfaces": surfaces}
            if node.skin:
                used = [part.palette for part in piece.parts if part.palette is not None]
                own |= {"joints": np.add(node.skin.joints, 1)[np.concatenate(used)], "numJoints": list(map(len, used))}
            if number > 1:
                parent = record["parentId" if node.skin else "id"]
                own |= {"id": self.new_id(), "name": f"{node.name}#{number}", "parentId": parent, "transform": None}
            self.add(array, own)

    def add_buffers(self, mesh: Mesh, skinned: bool) -> list[Piece]:
        mesh = meshes.with_uvs(meshes.with_normals(replace(mesh, attributes={})))
        if self.options.tangents:
            mesh = with_tangents(mesh)
        if skinned:
            mesh = palettes.fitted(mesh, self.options.max_weights, self.options.max_joints, self.report)
        else:
            mesh = replace(mesh, joints=None, weights=None)
        pieces = []
        for piece in split_mesh(mesh, buffers.most_vertices(mesh, self.minor), schema.MOST_INDICES):
            try:
                vertices = buffers.vertex_buffer(buffers.streams_of(piece), self.minor)
            except OverflowError:
                raise self.output.error(
                    f'mesh "{mesh.name}" has values above 65504, which A3D 2.6 cannot hold'
                ) from None
            fields = {
                "indexBufferId": self.add("indexBuffers", buffers.index_buffer(piece)),
                "vertexBuffers": [self.add("vertexBuffers", vertices)],
            }
            stored = piece.positions.astype(np.float16) if self.minor >= 6 else piece.positions
            pieces.append((piece, fields if skinned else fields | {"boxId": self.add_box(stored)}))
        return pieces

    def add_box(self, points: Array) -> int:
        return self.add("boxes", {"box": meshes.bounds(points).ravel()})

    def skin_fields(self, index: int, mesh: Mesh) -> Record:
        """The engine loses any joint that the bind list lacks, so the whole skeleton is listed."""
        node, skeleton = self.scene.nodes[index], self.skeletons[index]
        assert node.skin
        placed = pose.placement(node, index, self.world)
        binds = dict(zip(skeleton.bones, transforms.inverted(self.world[skeleton.bones]) @ placed, strict=True))
        binds.update(zip(node.skin.joints, node.skin.inverse_binds, strict=True))
        listed = np.array([(matrix[:3], joint + 1) for joint, matrix in binds.items()], schema.BIND)
        return {
            "bindTransforms": listed,
            "boxId": self.add_box(self.reach(node, mesh, skeleton.holder)),
            "transform": np.eye(4)[:3],
        }

    def reach(self, node: Node, mesh: Mesh, holder: int) -> Array:
        """Points in the holder's space whose box covers the skin in every clip: it lies within its joints' boxes."""
        assert node.skin and mesh.joints is not None and mesh.weights is not None
        vertices, columns = np.nonzero(mesh.weights)
        groups = group_by(mesh.joints[vertices, columns])
        slots = [slot for slot, _ in groups]
        boxes = [meshes.bounds(mesh.positions[vertices[rows]]) for _, rows in groups]
        corners = np.array([[(*corner, 1) for corner in product(*box.T)] for box in boxes]).swapaxes(1, 2)
        in_joints, joints = node.skin.inverse_binds[slots] @ corners, [node.skin.joints[slot] for slot in slots]
        found = []
        for clip in (None, *self.scene.clips):
            keys = (
                [curves.subdivided(track.rotation, 0.4) for track in clip.nodes] + [c.times for c in clip.curves()]
                if clip
                else []
            )
            times = curves.merged_times([np.zeros(1), *keys], 1e-3)
            world = pose.worlds_over_time(self.scene, clip, times, [holder, *joints])
            points = transforms.inverted(world[0]) @ world[1:] @ in_joints[:, None]
            found.append(meshes.bounds(points[:, :, :3].swapaxes(2, 3).reshape(-1, 3)))
        low, high = meshes.bounds(np.concatenate(found))
        return np.array([low, high]) + np.array([[-0.02], [0.02]]) * (high - low).max()  # for the arcs between keys

    def add_clip(self, clip: Clip) -> None:
        """A key is a whole matrix. A clip lasts until its last key, so one track is carried on to the clip's end."""
        if not clip.nodes:
            self.report.warn("Clips that move nothing were left out", clip.name)
            return
        tracks, short = list[int](), clip.last_key() < clip.duration - 1e-4
        for track in clip.nodes:
            keys = [track.translation.times, curves.subdivided(track.rotation, WIDEST_TURN), track.scale.times]
            moving = [times for times in keys if len(times) > 1] or [np.zeros(1)]
            times = curves.merged_times([*moving, np.full(int(short and not tracks), clip.duration)])
            times = np.unique(np.clip(times, 0, clip.duration).astype(np.float32))
            keyframes = np.empty(len(times), schema.KEYFRAME)
            keyframes["time"], keyframes["transform"] = times, curves.track_matrices(track, times)[:, :3]
            tracks.append(
                self.add("animationTracks", {"keyframes": keyframes, "objectName": self.scene.nodes[track.node].name})
            )
        objects = [track.node + 1 for track in clip.nodes]
        self.add(
            "animationClips", {"loop": clip.loop, "name": clip.name or None, "objectIds": objects, "tracks": tracks}
        )
