"""Writing the vertex attributes of a mesh."""

import numpy as np

from ....geometry.colors import to_srgb
from ....geometry.mesh import meshes
from ....model.mesh import Mesh
from ....model.types import Values
from .. import extras
from ..codec.vertices import TANGENT_ATTRIBUTES, encode_vertices, pack_colors
from ..options import G3dWriteOptions


def write_vertex_buffer(mesh: Mesh, options: G3dWriteOptions) -> Values:
    """The members `attributes` and `vertices`, in fbx-conv's order. Tangents are taken from the mesh's attributes."""
    arrays = {"POSITION": mesh.positions}
    if mesh.normals is not None:
        arrays["NORMAL"] = mesh.normals
    if mesh.colors is not None:
        colors = to_srgb(mesh.colors)
        if options.packed_colors:
            arrays["COLORPACKED"] = pack_colors(colors)
        else:
            arrays["COLOR"] = colors
    if "tangent" in mesh.attributes and mesh.normals is not None:
        tangents, signs = np.split(mesh.attributes["tangent"], [3], axis=1)
        wanted = TANGENT_ATTRIBUTES if options.tangents else extras.tangent_attributes(mesh)
        if "TANGENT" in wanted:
            arrays["TANGENT"] = tangents
        if "BINORMAL" in wanted:
            arrays["BINORMAL"] = np.cross(mesh.normals, tangents) * signs
    for number, uvs in enumerate(mesh.uvs):
        arrays[f"TEXCOORD{number}"] = meshes.flipped_v(uvs) if options.flip_v else uvs
    if mesh.joints is not None and mesh.weights is not None:
        for number, pairs in enumerate(np.stack([mesh.joints.T, mesh.weights.T], axis=-1)):
            arrays[f"BLENDWEIGHT{number}"] = pairs
    return encode_vertices(arrays, is_draft=options.is_draft)
