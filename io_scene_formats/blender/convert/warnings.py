"""Warnings of what a foreign file lacks on the way in, and of what Blender's exporters leave out."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Material, Mesh, NodeSocket, Object

from ...model.messages import Report
from ..animation.takes import Take
from ..common import compat, paths, stored
from ..common.attributes import LINE_SLOTS, PART_GROUPS, POINT_SLOTS, RESERVED_NAMES
from ..shader.sockets import live_link, upstream_nodes
from .metadata import references
from .operators import GLTF, USD

OUR_ATTRIBUTES = (*RESERVED_NAMES, LINE_SLOTS, POINT_SLOTS, PART_GROUPS)
BETWEEN_FRAMES = 0.1  # a key that is closer to a frame is as good as on it
# What may stand between an image and the Principled BSDF.
PLAIN_NODES = {"TEX_IMAGE", "NORMAL_MAP", "MAPPING", "UVMAP", "TEX_COORD", "REROUTE"}
GLTF_NODES = PLAIN_NODES | {"MIX", "MIX_RGB", "MATH", "SEPARATE_COLOR", "VERTEX_COLOR", "ATTRIBUTE", "RGB", "VALUE"}


@dataclass(frozen=True)
class ForeignCapabilities:
    """What a format holds, as Blender writes it."""

    label: str
    nodes: set[str]
    rigs: bool = True  # and shape keys, lights, cameras, parents and several UV sets
    all_clips: bool = True
    properties: bool = True
    lists: bool = True  # as the values of properties
    attributes: bool = False
    lines: bool = True
    points: bool = False


HOLDS = {
    **dict.fromkeys(GLTF, ForeignCapabilities("glTF", GLTF_NODES, points=True)),
    ".fbx": ForeignCapabilities("FBX", PLAIN_NODES, lists=False),
    ".obj": ForeignCapabilities("OBJ", PLAIN_NODES, rigs=False, all_clips=False, properties=False),
    **dict.fromkeys(USD, ForeignCapabilities("USD", PLAIN_NODES, all_clips=False, attributes=True, lines=False)),
}


def warn_of_missing_files(model: Path, report: Report) -> None:
    """Blender imports a model without its materials or images, and says little or nothing."""
    if model.suffix.lower() == ".obj":
        for name in references.material_libraries(model.read_bytes()):
            if not (model.parent / name.replace("\\", "/")).is_file():
                report.warn("Material files were not found, so their colours and textures are missing", name)
    for image in bpy.data.images:
        is_on_disk = image.source == "FILE" and not image.packed_file
        if is_on_disk and image.users and not paths.image_file(image).is_file():
            report.warn("Textures were not found", paths.image_file(image).name or image.name)


def warn_of_lost_clips(holds: ForeignCapabilities, takes: list[Take], written: list[Take], report: Report) -> None:
    label = holds.label
    for take in takes:
        if not holds.rigs:
            report.warn(f"{label} has no animation, so clips were left out", take.name)
        elif not any(take is other for other in written):
            report.warn(f"{label} holds only the clip that plays, so the others were left out", take.name)
        else:
            _warn_of_losses_in_clip(take, holds, report)


def _warn_of_losses_in_clip(take: Take, holds: ForeignCapabilities, report: Report) -> None:
    all_frames = np.concatenate([(), *(_key_frames(fcurve) for each in take.fcurves.values() for fcurve in each)])
    offsets = all_frames - take.start
    if (np.abs(offsets - np.rint(offsets)) > BETWEEN_FRAMES).any():
        report.warn(f"Clips are sampled at whole frames for {holds.label}, which skips keys between them", take.name)
    if any(isinstance(owner, Material | bpy.types.ShaderNodeTree) for owner in take.actions):
        report.warn(f"Material animation does not reach {holds.label}", take.name)
    has_optics = any(isinstance(owner, bpy.types.Light | bpy.types.Camera) for owner in take.actions)
    if has_optics or any(address.path in ("hide_render", "hide_viewport") for address in take.fcurves):
        report.warn(f"Animated visibility and light or camera settings may not reach {holds.label}", take.name)


def _key_frames(fcurve: bpy.types.FCurve) -> np.ndarray:
    return compat.read_array(fcurve.keyframe_points, "co", np.float32, width=2)[:, 0]


def warn_of_losses(holds: ForeignCapabilities, objects: list[Object], report: Report) -> None:
    meshes = dict.fromkeys(obj.data for obj in objects if isinstance(obj.data, Mesh))
    materials = materials_of(objects)
    for obj in objects:
        _warn_of_object(obj, holds, report)
    for mesh in meshes:
        _warn_of_mesh(mesh, holds, report)
    for material in materials:
        if any(node.type not in holds.nodes for socket in shader_inputs(material) for node in upstream_nodes(socket)):
            report.warn(f"{holds.label} cannot hold how these materials combine their colours", material.name)
        elif compat.node_tree(material) and not shader_inputs(material):
            report.warn(f"{holds.label} may lose the look of materials that are no Principled BSDF", material.name)
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    holders: list[stored.PropertyOwner] = [*objects, *meshes, *materials, *bones]
    for holder in holders:
        _warn_of_properties(holder, holds, report)


def _warn_of_object(obj: Object, holds: ForeignCapabilities, report: Report) -> None:
    label = holds.label
    if obj.type == "MESH" and (obj.hide_render or obj.hide_viewport):
        report.warn(f"Hidden objects will show in the {label} file", obj.name)
    modifiers = {modifier.type for modifier in obj.modifiers if modifier.show_viewport}
    has_shape_keys = isinstance(obj.data, Mesh) and obj.data.shape_keys is not None
    if holds.rigs:
        if has_shape_keys and modifiers - {"ARMATURE"}:
            report.warn("Shape keys of meshes with modifiers were left out, and the current shape written", obj.name)
        return
    if "ARMATURE" in modifiers or has_shape_keys:
        report.note(f"{label} has no skins or shape keys, so the current shape was written", obj.name)
    if obj.type in ("LIGHT", "CAMERA"):
        report.note(f"{label} has no lights or cameras, so they were left out", obj.name)
    if obj.type == "EMPTY" or (obj.parent and obj.parent.type != "ARMATURE"):
        report.note(f"{label} has no empties or parents, so meshes were written where they stand", obj.name)


def _warn_of_mesh(mesh: Mesh, holds: ForeignCapabilities, report: Report) -> None:
    label = holds.label
    if not holds.rigs and len(mesh.uv_layers) > 1:
        report.warn(f"{label} has one UV set, so further ones were left out", mesh.name)
    if not holds.rigs and any(layer.domain == "CORNER" for layer in mesh.color_attributes):
        report.warn(f"{label} has one colour for each vertex, so those of its corners were mixed", mesh.name)
    edge_vertices = compat.read_attribute(mesh, ".edge_verts", "INT32_2D")
    if not holds.lines and _has_unused(compat.read_attribute(mesh, ".corner_edge", "INT"), len(mesh.edges)):
        report.warn(f"Lines do not reach {label}", mesh.name)
    if not holds.points and _has_unused(edge_vertices, len(mesh.vertices)):
        report.warn(f"Points do not reach {label}", mesh.name)
    if not holds.attributes:
        carried = {*OUR_ATTRIBUTES, *mesh.uv_layers.keys(), *mesh.color_attributes.keys()}
        for attribute in mesh.attributes:
            if attribute.name not in carried and not attribute.name.startswith((".", "crease_", "bevel_weight_")):
                report.warn(f"Mesh attributes do not reach {label}", attribute.name)


def _has_unused(indices: np.ndarray, count: int) -> bool:
    return not np.bincount(indices.ravel(), minlength=count).all()


def _warn_of_properties(holder: stored.PropertyOwner, holds: ForeignCapabilities, report: Report) -> None:
    record = stored.load(holder)
    is_usd_bone = holds.label == "USD" and isinstance(holder, bpy.types.PoseBone)
    for name, value in stored.properties_of(holder, record).items():
        is_vector = isinstance(value, list) and len(value) == 3 and not isinstance(value[0], str)
        if not holds.properties or is_usd_bone or name in record.get("properties", {}):
            report.note(f"Custom properties that cannot reach {holds.label} were left out", name)
        elif isinstance(value, list | dict) and not (holds.lists or is_vector):
            report.note(f"{holds.label} has no lists or groups as custom properties, so they became text", name)


def materials_of(objects: list[Object]) -> list[Material]:
    return list(dict.fromkeys(slot.material for obj in objects for slot in obj.material_slots if slot.material))


def shader_inputs(material: Material) -> list[NodeSocket]:
    """The inputs of the Principled BSDF that is the material's surface. There are none for any other shader."""
    tree = compat.node_tree(material)
    output = tree.get_output_node("ALL") if tree else None
    link = live_link(output.inputs["Surface"]) if output else None
    shader = link.from_node if link else None
    return list(shader.inputs) if shader and shader.type == "BSDF_PRINCIPLED" else []
