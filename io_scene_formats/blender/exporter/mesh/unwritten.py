"""Naming what Blender draws in its viewport or in a render, and the meshes of a model cannot hold."""

from __future__ import annotations

from collections.abc import Iterator

import bpy
from bpy.types import Collection, Modifier, NodeTree, Object, ParticleSettings

from ....model.messages import Report
from ...animation.find_takes import VISIBILITY_PATHS, ModelAnimation
from ...common.camera_rays import is_seen_by_camera
from ...common.compat import present
from ...common.selection import instanced_collection
from ..context import ExportContext
from ..instances import may_have_instances
from ..nodes import NodeMap
from ..shown_instances import is_only_copied, list_instances

# The text and the remedy, by the type of an evaluated object.
WITHOUT_FACES = {
    "CURVES": ("Hair and other curves without faces will not show", "Give them faces with a Curve to Mesh node"),
    "POINTCLOUD": ("Points will not show, as they have no faces", "Instance a mesh on them"),
    "VOLUME": ("Volumes will not show, as they have no faces", "Give them faces with a Volume to Mesh node"),
    "GREASEPENCIL": ("Grease Pencil strokes will not show, as they have no faces", ""),
}
WITHOUT_FACES["GPENCIL"] = WITHOUT_FACES["GREASEPENCIL"]  # before Blender 4.3
# The names of a modifier's level of detail in the viewport and in renders, by its type.
DETAIL_SETTINGS = {
    "SUBSURF": ("levels", "render_levels"),
    "MULTIRES": ("levels", "render_levels"),
    "SCREW": ("steps", "render_steps"),
    "OCEAN": ("viewport_resolution", "resolution"),
}
AS_IN_VIEWPORT = "Give the viewport the settings of the render"


def warn_of_unwritten(nodes: NodeMap, animation: ModelAnimation, context: ExportContext) -> None:
    """Go through all that is drawn, instances included. The scene must be evaluated with every object enabled."""
    report = context.report
    depsgraph = bpy.context.evaluated_depsgraph_get()
    shown = _shown_objects(nodes, animation, context)
    for obj in nodes.object_nodes:
        if obj.type in WITHOUT_FACES:
            _warn_of_geometry(obj.evaluated_get(depsgraph), obj, report, shows=obj in shown)
        if obj in context.snapshot.visibility.unseen_by_camera:
            report.note("Counts as hidden, as no camera ray sees it", obj)
        lacks_parent = obj in shown and is_only_copied(obj) and obj.parent not in nodes.object_nodes
        if lacks_parent and (obj.data or obj.instance_collection):
            report.warn("Will not show, as it is exported without the parent that shows copies of it", obj)

    sources: dict[Object, None] = {}
    instancers = set(filter(may_have_instances, shown))
    animated_flags = animation.visibility_flags() if context.target.animated else ()  # a clip may show these instances
    for instance in list_instances(instancers, context, animated_flags) if instancers else ():
        if instance.is_shown:
            sources[instance.source] = None
            _warn_of_geometry(present(instance.listed.object), instance.source, report, shows=True)
    for collection in dict.fromkeys(filter(None, map(instanced_collection, shown | sources))):
        _warn_of_disabled_members(collection, report)
    for obj in shown | sources:
        if context.options.apply_modifiers or obj not in nodes.object_nodes:
            _warn_of_modifiers(obj, list(obj.modifiers), report)
        else:
            _warn_of_modifiers(obj, [each for each in obj.modifiers if each.type == "ARMATURE"], report)
    _warn_of_background_scene(context)


def _shown_objects(nodes: NodeMap, animation: ModelAnimation, context: ExportContext) -> dict[Object, None]:
    visibility = context.snapshot.visibility
    shown = dict.fromkeys(obj for obj, index in nodes.object_nodes.items() if nodes.scene.nodes[index].visible)
    for obj, _ in animation.visibility_flags():  # a clip may show these
        if (
            isinstance(obj, Object)
            and obj in nodes.object_nodes
            and visibility.is_shown(obj, ignoring=VISIBILITY_PATHS)
        ):
            shown[obj] = None
    return shown


def _warn_of_geometry(evaluated: Object, subject: Object, report: Report, *, shows: bool) -> None:
    # Blender lists the curves that a mesh's geometry nodes make as an ordinary curve, if there are any.
    is_made_curve = evaluated.type == "CURVE" and subject.type == "MESH"
    if is_made_curve or (evaluated.type in WITHOUT_FACES and not _is_empty(evaluated.data)):
        text, remedy = WITHOUT_FACES["CURVES" if is_made_curve else evaluated.type]
        report.tell(text, subject, shows=shows, remedy=remedy)


def _is_empty(data: object) -> bool:
    """An object whose modifiers turn it into a mesh is left with empty data of its own type."""
    if isinstance(data, bpy.types.Volume):
        return not (data.grids or data.filepath)
    if isinstance(data, bpy.types.Curves | bpy.types.PointCloud):
        return not data.points
    frames = [frame for layer in getattr(data, "layers", ()) for frame in layer.frames]
    return not any(getattr(frame, "drawing", frame).strokes for frame in frames)  # Blender 4.2 has no drawings


def _warn_of_modifiers(obj: Object, modifiers: list[Modifier], report: Report) -> None:
    for modifier in modifiers:
        if modifier.show_viewport != modifier.show_render:
            state = "Has modifiers that are off" if modifier.show_viewport else "Lacks the modifiers that are on only"
            report.warn(f"{state} in renders", obj, remedy=AS_IN_VIEWPORT)
        if not modifier.show_viewport:
            continue
        if isinstance(modifier, bpy.types.ParticleSystemModifier):
            _warn_of_particles(obj, present(present(modifier.particle_system).settings), report)
        elif isinstance(modifier, bpy.types.NodesModifier) and _asks_for_viewport(modifier.node_group):
            report.warn("Has the shape that its geometry nodes give the viewport, not renders", obj)
        elif _is_smoke_domain(modifier):
            report.warn("Smoke and fire will not show, as they have no faces", obj)
        elif modifier.type in DETAIL_SETTINGS:
            _warn_of_detail(obj, modifier, report)


def _warn_of_detail(obj: Object, modifier: Modifier, report: Report) -> None:
    """One level of subdivision less than in renders is Blender's default, and so only a note."""
    in_viewport, in_render = (getattr(modifier, name) for name in DETAIL_SETTINGS[modifier.type])
    render = present(bpy.context.scene).render
    if render.use_simplify and modifier.type in ("SUBSURF", "MULTIRES"):
        in_viewport = min(in_viewport, render.simplify_subdivision)
        in_render = min(in_render, render.simplify_subdivision_render)
    if in_viewport == 0 < in_render or in_viewport < in_render - 1:
        report.warn("Much coarser than in renders, as its modifiers are in the viewport", obj, remedy=AS_IN_VIEWPORT)
    elif in_viewport != in_render:
        report.note("Has the detail that its modifiers give the viewport, not renders", obj)


def _warn_of_particles(obj: Object, settings: ParticleSettings, report: Report) -> None:
    if not settings.count or settings.render_type == "NONE":
        return
    if settings.render_type not in ("OBJECT", "COLLECTION"):
        kind = "Particle hair" if settings.type == "HAIR" else "Particles"
        report.warn(f"{kind} without faces will not show", obj, remedy="Set Render As to Object")
        return
    has_other_children = settings.child_type != "NONE" and settings.child_percent != settings.rendered_child_count
    is_reduced = settings.display_method != "RENDER" or settings.display_percentage < 100
    if is_reduced or has_other_children or _picks_unrendered_objects(settings):
        report.warn("Has the particles of the viewport, not those of renders", obj, remedy=AS_IN_VIEWPORT)


def _picks_unrendered_objects(settings: ParticleSettings) -> bool:
    """Whether some particles show an object that is disabled in renders, where they show another one."""
    collection = settings.instance_collection
    if collection is None or settings.render_type != "COLLECTION" or settings.use_whole_collection:
        return False
    return any(member.hide_render and not member.hide_viewport for member in collection.all_objects)


def _asks_for_viewport(tree: NodeTree | None) -> bool:
    """Whether an Is Viewport node is in use, in the tree or in one of its groups."""
    return any(node.type == "IS_VIEWPORT" and node.outputs[0].is_linked for node in _unmuted_nodes(tree))


def _unmuted_nodes(tree: NodeTree | None) -> Iterator[bpy.types.Node]:
    trees = [tree] if tree else []
    for each in trees:  # grows by the nested groups
        for node in each.nodes:
            if not node.mute:
                yield node
                if isinstance(node, bpy.types.GeometryNodeGroup) and node.node_tree not in (None, *trees):
                    trees.append(present(node.node_tree))


def _is_smoke_domain(modifier: Modifier) -> bool:
    settings = modifier.domain_settings if isinstance(modifier, bpy.types.FluidModifier) else None
    return settings is not None and settings.domain_type == "GAS"


def _warn_of_disabled_members(collection: Collection, report: Report) -> None:
    """Blender's viewport has no instances of the objects that are disabled in it."""
    for member in collection.all_objects:
        if member.hide_viewport and not member.hide_render and member.type == "MESH" and is_seen_by_camera(member):
            report.warn("Missing from instances, as it is disabled in viewports though renders show it", member)


def _warn_of_background_scene(context: ExportContext) -> None:
    background = context.snapshot.scene.background_set
    options = context.options
    if background and background.objects and not (options.use_selection or options.collection):
        context.report.warn("The objects of the background scene were left out", background.name)
