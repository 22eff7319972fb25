"""Warnings of the files that a model of a built-in format lacks, and of what Blender's exporters leave out."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Material, Mesh, NodeSocket, Object

from ...formats.parsing.source import warn_of_missing_texture
from ...model.messages import Report, Subject
from ..animation.takes import Take
from ..common import compat, paths, stored
from ..common.attributes import LINE_SLOTS, PART_GROUPS, POINT_SLOTS, RESERVED_NAMES
from ..shader.sockets import live_link, upstream_nodes
from .metadata import references
from .operators import GLTF, USD

NON_USER_ATTRIBUTES = (*RESERVED_NAMES, LINE_SLOTS, POINT_SLOTS, PART_GROUPS)
BETWEEN_FRAMES = 0.1  # frames; a key that is closer than this to a whole frame counts as on it
# The node types that every exporter understands between an image and the Principled BSDF.
PLAIN_NODES = {"TEX_IMAGE", "NORMAL_MAP", "MAPPING", "UVMAP", "TEX_COORD", "REROUTE"}
GLTF_NODES = PLAIN_NODES | {"MIX", "MIX_RGB", "MATH", "SEPARATE_COLOR", "VERTEX_COLOR", "ATTRIBUTE", "RGB", "VALUE"}


@dataclass(frozen=True)
class BuiltinCapabilities:
    """What a built-in format can hold, as Blender's exporter writes it."""

    label: str
    nodes: set[str]  # the types of shader node that may feed the Principled BSDF
    whole_scene: bool = True  # clips, skins, shape keys, lights, cameras, parents and several UV sets
    properties: bool = True
    lists: bool = True  # as the values of properties
    attributes: bool = False
    lines: bool = True
    points: bool = False


CAPABILITIES = {
    **dict.fromkeys(GLTF, BuiltinCapabilities("glTF", GLTF_NODES, points=True)),
    ".fbx": BuiltinCapabilities("FBX", PLAIN_NODES, lists=False),
    ".obj": BuiltinCapabilities("OBJ", PLAIN_NODES, whole_scene=False, properties=False),
    **dict.fromkeys(USD, BuiltinCapabilities("USD", PLAIN_NODES, attributes=True, lines=False)),
}


def warn_of_other_scenes(report: Report) -> None:
    """Name the scenes of a .blend file that have objects which the current scene lacks."""
    current = compat.current_scene()
    converted = set(current.objects)
    for scene in bpy.data.scenes:
        if not converted.issuperset(scene.objects):
            text = f'The scene was left out, as the file was saved on the scene "{current.name}"'
            report.warn(text, scene.name, remedy="Choose the scene with --scene")


def warn_of_missing_files(model: Path, report: Report) -> None:
    """Blender imports a model whose material files or images are missing, and says little or nothing about it."""
    if model.suffix.lower() == ".obj":
        for name in references.material_libraries(model.read_bytes()):
            if not (model.parent / name.replace("\\", "/")).is_file():
                message = "The material file was not found, so its colors and textures are missing"
                report.warn(message, name, remedy="Put it where the model names it")
    for image in bpy.data.images:
        is_on_disk = image.source == "FILE" and not image.packed_file
        if is_on_disk and image.users and not paths.image_file(image).is_file():
            warn_of_missing_texture(paths.image_file(image).name or image.name, report)


def warn_of_lost_clips(
    capabilities: BuiltinCapabilities, takes: list[Take], written: list[Take], report: Report
) -> None:
    label = capabilities.label
    for take in takes:
        if not capabilities.whole_scene:
            report.warn(f"The clip was left out, since {label} has no animation", take.name)
        elif not any(take is other for other in written):
            report.warn(f"The clip was left out, since {label} holds only the one that plays", take.name)
        else:
            _warn_of_losses_in_clip(take, capabilities, report)


def _warn_of_losses_in_clip(take: Take, capabilities: BuiltinCapabilities, report: Report) -> None:
    all_frames = np.concatenate([(), *(_key_frames(fcurve) for fcurves in take.fcurves.values() for fcurve in fcurves)])
    offsets = all_frames - take.start
    if (np.abs(offsets - np.rint(offsets)) > BETWEEN_FRAMES).any():
        report.warn(f"The clip skips its keys between frames, since {capabilities.label} gets whole frames", take.name)
    if any(isinstance(owner, Material | bpy.types.ShaderNodeTree) for owner in take.actions):
        report.warn(f"Material animation does not reach {capabilities.label}", take.name)
    has_light_or_camera = any(isinstance(owner, bpy.types.Light | bpy.types.Camera) for owner in take.actions)
    if has_light_or_camera or any(data_path.path in ("hide_render", "hide_viewport") for data_path in take.fcurves):
        report.warn(f"Animated visibility and light or camera settings may not reach {capabilities.label}", take.name)


def _key_frames(fcurve: bpy.types.FCurve) -> np.ndarray:
    return compat.read_array(fcurve.keyframe_points, "co", np.float32, width=2)[:, 0]


def warn_of_losses(capabilities: BuiltinCapabilities, objects: list[Object], report: Report) -> None:
    meshes: dict[Mesh, list[Object]] = {}  # with the objects that use each
    for obj in objects:
        if isinstance(obj.data, Mesh):
            meshes.setdefault(obj.data, []).append(obj)
    materials = materials_of(objects)
    for obj in objects:
        _warn_of_object(obj, capabilities, report)
    for mesh in meshes:
        _warn_of_mesh(mesh, capabilities, report)
    report.replace_subjects({Subject.of(mesh): list(map(Subject.of, users)) for mesh, users in meshes.items()})
    for material in materials:
        if any(
            node.type not in capabilities.nodes for socket in shader_inputs(material) for node in upstream_nodes(socket)
        ):
            report.warn(
                f"Will look different, since {capabilities.label} cannot hold how the material combines colors",
                material,
            )
        elif compat.node_tree(material) and not shader_inputs(material):
            report.warn(
                f"May look different in {capabilities.label}, since the material is not a Principled BSDF", material
            )
    bones = [bone for obj in objects if obj.pose for bone in obj.pose.bones]
    owners: list[stored.PropertyOwner] = [*objects, *meshes, *materials, *bones]
    for owner in owners:
        _warn_of_properties(owner, capabilities, report)


def _warn_of_object(obj: Object, capabilities: BuiltinCapabilities, report: Report) -> None:
    label = capabilities.label
    if obj.type == "MESH" and (obj.hide_render or obj.hide_viewport):
        report.warn(f"Hidden in Blender, but will show in the {label} file", obj)
    modifiers = {modifier.type for modifier in obj.modifiers if modifier.show_viewport}
    has_shape_keys = isinstance(obj.data, Mesh) and obj.data.shape_keys is not None
    if capabilities.whole_scene:
        if has_shape_keys and modifiers - {"ARMATURE"}:
            report.warn("Keeps its current shape, since a mesh with modifiers loses its shape keys", obj)
        return
    if "ARMATURE" in modifiers or has_shape_keys:
        report.note(f"Keeps its current shape, since {label} has no skins or shape keys", obj)
    if obj.type in ("LIGHT", "CAMERA"):
        report.note(f"Left out, since {label} has no lights or cameras", obj)
    if obj.type == "EMPTY" or (obj.parent and obj.parent.type != "ARMATURE"):
        report.note(f"{label} has no empties or parents, so meshes were written where they stand", obj)


def _warn_of_mesh(mesh: Mesh, capabilities: BuiltinCapabilities, report: Report) -> None:
    label = capabilities.label
    if not capabilities.whole_scene and len(mesh.uv_layers) > 1:
        report.warn(f"Keeps only one UV map in {label}", mesh)
    if not capabilities.whole_scene and any(layer.domain == "CORNER" for layer in mesh.color_attributes):
        report.warn(f"The colors of face corners are mixed, since {label} has one color for each vertex", mesh)
    edge_vertices = compat.read_attribute(mesh, ".edge_verts", "INT32_2D")
    if not capabilities.lines and _has_unused(compat.read_attribute(mesh, ".corner_edge", "INT"), len(mesh.edges)):
        report.warn(f"Loose edges do not reach {label}", mesh)
    if not capabilities.points and _has_unused(edge_vertices, len(mesh.vertices)):
        report.warn(f"Loose vertices do not reach {label}", mesh)
    if not capabilities.attributes:
        accounted_for = {*NON_USER_ATTRIBUTES, *mesh.uv_layers.keys(), *mesh.color_attributes.keys()}
        for attribute in mesh.attributes:
            if attribute.name not in accounted_for and not attribute.name.startswith((".", "crease_", "bevel_weight_")):
                report.warn(f"Mesh attributes do not reach {label}", attribute.name)


def _has_unused(indices: np.ndarray, count: int) -> bool:
    return not np.bincount(indices.ravel(), minlength=count).all()


def _warn_of_properties(owner: stored.PropertyOwner, capabilities: BuiltinCapabilities, report: Report) -> None:
    record = stored.load(owner)
    is_usd_bone = capabilities.label == "USD" and isinstance(owner, bpy.types.PoseBone)
    for name, value in stored.properties_of(owner, record).items():
        is_vector = isinstance(value, list) and len(value) == 3 and not isinstance(value[0], str)
        if not capabilities.properties or is_usd_bone or name in record.get("properties", {}):
            report.note(f"Custom properties that cannot reach {capabilities.label} were left out", name)
        elif isinstance(value, list | dict) and not (capabilities.lists or is_vector):
            report.note(f"{capabilities.label} has no lists or groups as custom properties, so they became text", name)


def materials_of(objects: list[Object]) -> list[Material]:
    return list(dict.fromkeys(slot.material for obj in objects for slot in obj.material_slots if slot.material))


def shader_inputs(material: Material) -> list[NodeSocket]:
    """The inputs of the Principled BSDF that is linked to the material's output. Empty for any other shader."""
    tree = compat.node_tree(material)
    output = tree.get_output_node("ALL") if tree else None
    link = live_link(output.inputs["Surface"]) if output else None
    shader = link.from_node if link else None
    return list(shader.inputs) if shader and shader.type == "BSDF_PRINCIPLED" else []
