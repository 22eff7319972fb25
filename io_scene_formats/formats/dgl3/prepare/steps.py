"""The steps that prepare a scene for the DGL3 writer, in order."""

from dataclasses import replace

from ....geometry.names import unique_names
from ....geometry.steps.remap import replace_materials
from ....geometry.steps.uv_sets import UvSources, arrange_uv_sets, main_uv_source
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from ....model.scene import Scene
from ...hidden import reveal_drawn_meshes
from ...images.alpha import with_cutoff_applied
from ...images.emission import TOO_BRIGHT
from ..extras import ambient_light, has_engine_values, has_imported_name
from ..options import Dgl3WriteOptions
from .lights import Fills, fit_lights, remove_hidden_lights
from .mirrored_normal_maps import separate_mirrored_faces
from .skins import bind_for_default_pose, remove_repeated_joints, skin_meshes_on_bones, sort_joints_parents_first


def prepare(scene: Scene, options: Dgl3WriteOptions, report: Report) -> Fills:
    """Changes the scene in place. Afterwards the writer only reads it. Returns the result of `fit_lights`."""
    remove_hidden_lights(scene, report)
    reveal_drawn_meshes(scene, options)
    if options.export_skins:
        skin_meshes_on_bones(scene)
        remove_repeated_joints(scene)
        bind_for_default_pose(scene)
        sort_joints_parents_first(scene)
    _put_main_uv_set_first(scene, report)
    separate_mirrored_faces(scene, report, writes_images=options.textures != "NAMES")
    _warn_of_glowing_matcaps(scene, report)
    _bake_alpha_tests(scene)
    _make_clip_names_unique(scene)
    if options.back_faces:
        replace_materials(scene, _one_sided)
    _add_default_material(scene)
    return fit_lights(scene, report, unit=options.scale)


def _one_sided(material: Material) -> Material:
    """The back of a two-sided face would cover the face's reversed copy."""
    return replace(material, double_sided=False) if material.double_sided else material


def _add_default_material(scene: Scene) -> None:
    """Only a material can hold ambient light. Imported entities and scenes with no lighting get none."""
    has_ambient = any(ambient_light(material, world=None).any() for material in scene.materials())
    if scene.ambient is None and not has_ambient and not any(node.light for node in scene.nodes):
        return
    default = Material("Default")
    for node in scene.nodes:
        if node.mesh and not has_imported_name(node) and "material" not in node.properties:
            slot_count = max(part.slot for part in node.mesh.parts) + 1
            node.materials = [node.material(slot) or default for slot in range(slot_count)]


def _put_main_uv_set_first(scene: Scene, report: Report) -> None:
    """The engine draws every texture with the first UV set, and has no texture offset or scale."""

    def sources_of(material: Material) -> UvSources:
        textures = material.textures
        # The engine makes the coordinates of a sphere map itself.
        roles = [role for role in Role if role in textures and textures[role].uv_set != SPHERE_MAP]
        return (main_uv_source(material, roles, report),)

    arrange_uv_sets(scene, sources_of)


def _warn_of_glowing_matcaps(scene: Scene, report: Report) -> None:
    """The writer darkens a color image where it glows, but a matcap's texels do not lie on an emission image's."""
    for material in scene.materials():
        base, emission = map(material.textures.get, (Role.BASE_COLOR, Role.EMISSION))
        is_added = any(material.emission) and not (material.unlit or has_engine_values(material))
        if is_added and base and emission and base.uv_set == SPHERE_MAP and emission.uv_set != SPHERE_MAP:
            report.warn(TOO_BRIGHT, material)


def _bake_alpha_tests(scene: Scene) -> None:
    """The engine has no alpha test, so whatever would fail it gets an alpha of 0."""
    replace_materials(scene, with_cutoff_applied)


def _make_clip_names_unique(scene: Scene) -> None:
    """Clips of one name would play together."""
    names = unique_names([clip.name for clip in scene.clips], fallback="clip")
    for clip, name in zip(scene.clips, names, strict=True):
        clip.name = name
