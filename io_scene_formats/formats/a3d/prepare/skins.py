"""Steps that arrange skins and joints as the engine needs them: joints exist only inside skins, and are all empty.

A skeleton's root is the node that is the parent of its topmost bones, like Blender's armature object.
"""

from collections import Counter

import numpy as np

from ....geometry import hierarchy
from ....geometry.armature.skeletons import find_skeletons
from ....geometry.mesh import joint_palettes
from ....geometry.steps.skins import limit_skins, skin_rigid_meshes
from ....model.material import Role
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ..engine.limits import MAX_PALETTE_SIZE, MAX_WEIGHTS_WITH_LIGHT_MAP, palette_size_for_lights, weights_for_lights
from ..engine.materials import is_self_lit
from ..extras import kind_of
from .hierarchy import bones_of, drop_tracks, parent_nodes, reparent, skinned_skeletons, wrap_in_empty
from .lods import enclosing_levels


def skin_meshes_on_bones(scene: Scene) -> None:
    """Only a joint can be a joint's child: meshes become skins with one full weight, and empties become joints."""
    bones = bones_of(find_skeletons(scene))
    if not bones:
        return
    parents = parent_nodes(scene)
    animated = hierarchy.animated_nodes(scene)
    on_bones = []
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        can_join_skeleton = node.parent in bones and not node.light and not node.camera and kind_of(node) != "LOD"
        if index not in bones and not can_join_skeleton:
            continue
        needs_joint = index in bones or index in parents or index in animated or node.empty
        if needs_joint:
            bones.add(index)
            if not node.empty:
                on_bones.append(wrap_in_empty(scene, index))
            scene.nodes[index].joint = True
        else:
            on_bones.append(index)
    skin_rigid_meshes(scene, on_bones)


def move_content_off_skeletons(scene: Scene) -> None:
    """Make the bones of skins the only joints, and move any mesh, light or camera off them and off skeleton roots.

    A skinned mesh ends up on a node without children or tracks, since the engine ignores a skin's own matrix.
    """
    skeletons = skinned_skeletons(scene)
    bones = bones_of(skeletons)
    skeleton_roots = {skeleton.parent for skeleton in skeletons}
    parents = parent_nodes(scene)
    skinned = set()
    for index, original in enumerate(scene.nodes.copy()):
        original.joint = index in bones
        is_skin_with_children = original.skin is not None and index in parents
        must_be_empty = index in bones or index in skeleton_roots or is_skin_with_children
        content = wrap_in_empty(scene, index) if must_be_empty and not original.empty else index
        if original.skin:
            skinned.add(content)
    drop_tracks(scene, skinned)


def move_skins_to_skeleton_roots(scene: Scene) -> None:
    """Put each skin where the engine puts it: beside its topmost joints."""
    for skeleton in find_skeletons(scene):
        for index in skeleton.skinned:
            scene.nodes[index].parent = skeleton.parent
            scene.nodes[index].matrix = np.eye(4)


def detach_from_bones(scene: Scene) -> None:
    """Move a bone's children that are no joints to the scene's root, or to their LOD level, keeping their motion."""
    level_of = enclosing_levels(scene)
    for index, node in enumerate(scene.nodes):
        if node.parent != ROOT and scene.nodes[node.parent].joint and not node.joint:
            reparent(scene, index, level_of.get(index, ROOT))


def limit_weights(scene: Scene, max_weights: int, palette_size: int, report: Report) -> None:
    """Keep no more weights than the engine's shaders have room for beside the scene's lights and a light map."""
    for_lights = weights_for_lights(Counter(node.light.kind for node in scene.nodes if node.light))
    skins_by_limit: dict[int, list[Node]] = {}
    for node in scene.nodes:
        if node.skin:
            materials = filter(None, node.materials)
            has_light_map = any(Role.LIGHTMAP in material.textures or is_self_lit(material) for material in materials)
            limit = min(for_lights, MAX_WEIGHTS_WITH_LIGHT_MAP) if has_light_map else for_lights
            skins_by_limit.setdefault(limit, []).append(node)
    for limit, nodes in skins_by_limit.items():
        weights = min(max_weights, limit)
        limit_skins(Scene(nodes=nodes), weights=weights, joints=palette_size, engine_weights=limit, report=report)


def choose_palette_size(scene: Scene, max_joints: int) -> int:
    """The `max_joints` option, or less if the scene's lights need the vertex constants and no weights are lost."""
    if max_joints > MAX_PALETTE_SIZE:  # the user knows the game's lights
        return max_joints
    size_for_lights = palette_size_for_lights(Counter(node.light.kind for node in scene.nodes if node.light))
    if size_for_lights >= max_joints:
        return max_joints
    skinned_meshes = [node.mesh for node in scene.nodes if node.mesh and node.skin]
    size_for_triangles = max(map(joint_palettes.max_joints_per_primitive, skinned_meshes), default=0)
    return min(max(size_for_lights, size_for_triangles), max_joints)
