"""From the scene model to a G3D file."""

import numpy as np

from ....geometry import hierarchy
from ....model.scene import Scene
from ....model.types import Values
from ...files.output import Output
from ...format import Encoded
from .. import extras
from ..codec import encode
from ..codec.transforms import transform_members
from ..options import G3dWriteOptions
from ..prepare.hierarchy import MergedNodes
from ..prepare.steps import prepare
from .clips import write_clips
from .game_data import root_extras
from .materials import write_materials
from .meshes import MeshWriter
from .nodes import NodeWriter, unique_node_ids
from .textures import TextureWriter
from .vertex_buffers import buffer_entries


def write(scene: Scene, output: Output, options: G3dWriteOptions) -> Encoded:
    merged_nodes = prepare(scene, options, output.report)
    root = _root(scene, merged_nodes, output, options)
    chunks = encode.as_text(root) if output.path.suffix.lower() == ".g3dj" else encode.as_binary(root)
    return Encoded(chunks, lambda: scene)


def _root(scene: Scene, merged_nodes: MergedNodes, output: Output, options: G3dWriteOptions) -> Values:
    report = output.report
    texture_writer = TextureWriter(output, options)
    materials = write_materials(scene.materials(), texture_writer, options, report)

    node_ids = unique_node_ids(scene, merged_nodes)
    default_pose = transform_members(hierarchy.local_matrices(scene))
    unused_meshes = extras.unused_meshes(scene, report)
    mesh_writer = MeshWriter([*scene.meshes(), *unused_meshes], options, report)
    nodes = NodeWriter(node_ids, materials, mesh_writer).write(scene, default_pose, merged_nodes)
    for mesh in unused_meshes:
        mesh_writer.add(mesh, skinned=False)
    buffers = buffer_entries(mesh_writer.written_meshes, extras.vertex_buffers(scene), options)

    material_ids = {material: written.id for material, written in materials.items()}
    animations = write_clips(scene.clips, node_ids, default_pose, material_ids, report, is_draft=options.is_draft)

    root: Values
    if options.is_draft:
        root = {"version": np.array([0, 3]), "meshes": buffers, "textures": texture_writer.root_textures}
    else:
        model_id = extras.scene_extras(scene).get("id", "")
        root = {"version": np.array([0, 1]), "id": model_id, "meshes": buffers}
    root["materials"] = [written.entry for written in materials.values()]
    root["nodes"] = nodes
    root["animations"] = animations
    if options.extras and (members := root_extras(scene)):
        root["extras"] = members
    return root
