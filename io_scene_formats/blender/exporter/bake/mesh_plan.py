"""What a mesh's materials ask of it: which UV maps and colours are read, and which slots are baked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import bpy

from ....formats.options import Capabilities
from ....model.messages import Report
from ...common.compat import present
from ...shader.dependencies import ShaderDependencies
from ..material.analysis import MaterialAnalysis
from ..material.images import is_missing, is_moving
from ..mesh import attributes
from ..mesh.attributes import LayerChoice
from .cycles import has_cycles
from .plan import Method, Plan, SlotFaces, make_plan, unfit_channels, varying_channels

Looks = tuple[MaterialAnalysis | None, ...]  # by material slot


@dataclass(frozen=True)
class MeshBakePlan:
    layers: LayerChoice
    plans: dict[int, Plan]  # by slot

    @property
    def bakes_on_mesh(self) -> bool:
        return any(plan.method is Method.SURFACE for plan in self.plans.values())


def plan_mesh_bake(
    looks: Looks, data: bpy.types.Mesh, bake_mode: str, capabilities: Capabilities, report: Report
) -> MeshBakePlan:
    plans = {}
    for slot, look in enumerate(looks):
        plan = _plan(look, SlotFaces(data, slot, len(looks)), bake_mode, capabilities, report) if look else None
        if plan:
            plans[slot] = plan
    colors = [look.colors if look else None for look in looks]
    for slot, plan in plans.items():
        if plan.look.color_channels <= plan.channels:
            colors[slot] = None
    bakes_attributes = any(plan.needs.attributes for plan in plans.values())
    choice = LayerChoice(
        uv_names=_uv_names(looks, plans, data),
        colors=tuple(colors) if any(colors) else (),
        with_colors=any(colors) or not bakes_attributes,
    )
    return MeshBakePlan(choice, plans)


def _plan(
    look: MaterialAnalysis, faces: SlotFaces, bake_mode: str, capabilities: Capabilities, report: Report
) -> Plan | None:
    """None if nothing needs baking, or nothing can be baked."""
    name = look.material.name
    unfit = unfit_channels(look, faces, capabilities)
    channels = unfit | varying_channels(look) if bake_mode == "ALL" else unfit
    is_unused = len(faces.data.polygons) > 0 and channels and not faces.has_corner.any()
    if not channels or is_unused:
        return None
    if "normal" in unfit and "normal" not in capabilities.textures:
        report.warn("The format has no normal textures, so the relief of materials was left out", name)
    channels = channels - ({"normal"} - set(capabilities.textures))
    if not channels:
        return None
    if bake_mode == "OFF":
        report.warn("Materials that the format cannot hold were simplified, as bake_materials (Bake) is OFF", name)
        return None
    if not has_cycles():
        report.warn("Baking needs the Cycles add-on, so materials were simplified", name)
        return None
    plan = make_plan(look, channels, faces, capabilities)
    if plan.method is not Method.VALUE and not len(faces.data.polygons):
        report.warn("Lines and points have no surface to bake on, so their materials were simplified", name)
        return None
    return plan if _check_sources(plan.needs, name, report) else None


def _check_sources(needs: ShaderDependencies, material_name: str, report: Report) -> bool:
    """Warn of what a bake will not show as Blender does. False if it is not worth making."""
    nodes = [cast(bpy.types.ShaderNodeTexImage, output.node) for output in needs.images]
    missing = [present(node.image).name for node in nodes if is_missing(node)]
    if missing:
        kind = "Materials with missing images cannot be baked, so they were simplified"
        report.warn(kind, f"{material_name}: {missing[0]}")
        return False
    if any(map(is_moving, nodes)):
        report.warn("Of image sequences and movies only the current frame was written", material_name)
    for label in dict.fromkeys(needs.unbakeable_nodes):
        kind = "Materials have nodes that depend on the view, the light or the scene, which were baked as seen head on"
        report.warn(kind, f"{material_name}: {label}")
    return True


def _uv_names(looks: Looks, plans: dict[int, Plan], data: bpy.types.Mesh) -> tuple[str, ...]:
    """The maps that textures use come first, so that meshes can share their materials. Imported ones keep the order."""
    names = attributes.uv_map_names(data)
    is_imported = any(look.as_imported for look in looks if look)
    used_names = list(names) if is_imported else []
    for slot, look in enumerate(looks):
        plan = plans.get(slot)
        if plan and plan.placement:
            used_names.append(plan.placement.uv_name)
        if look and not look.as_imported:
            uses = [
                use for use in look.textures.values() if use.channel and not (plan and use.channel in plan.channels)
            ]
            used_names += [use.placement.uv_name or attributes.default_uv_name(data) for use in uses]
    # Where a mesh has UVs but not those that are named, Blender shows one texel, as a set of zeros does.
    usable_names = [name for name in used_names if name and (names or attributes.is_readable(data, name))]
    return tuple(dict.fromkeys([*usable_names, *names]))
