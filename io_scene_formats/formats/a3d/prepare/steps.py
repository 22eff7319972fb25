"""The ordered lists of steps that change a scene in place, so that the engine builds it as Blender shows it."""

from ....geometry.steps.mirrors import reverse_mirrored_winding
from ....geometry.steps.nodes import remove_shear
from ....geometry.steps.skins import bind_loose_vertices, separate_binds
from ....geometry.steps.uv_sets import UvSources, arrange_uv_sets, main_uv_source, uv_source
from ....geometry.steps.vertex_colors import remove_unused_vertex_colors
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from ....model.scene import Scene
from ..codec.schema import CAMERAS_AND_LODS_SINCE
from ..engine import materials, tanki
from ..engine.lights import turn_lights_and_cameras
from ..extras import scale_lod_distances
from ..options import A3dWriteOptions
from . import clips, lods, nodes, skins
from .earlier_imports import add_missing_extras
from .lights import fit_lights
from .sprites import place_sprites


def prepare(scene: Scene, options: A3dWriteOptions, report: Report) -> int:
    """Prepare a scene for Alternativa3D. Returns the palette size, in joints, that the skins were limited to."""
    add_missing_extras(scene)
    if options.version_digit() < CAMERAS_AND_LODS_SINCE:
        lods.make_lods_ordinary(scene, report)
    scale_lod_distances(scene, options.scale)
    _put_main_uv_set_first(scene, materials.TEXTURE_ROLES, report)
    lods.move_lod_content_to_level(scene)
    place_sprites(scene, report)

    bind_loose_vertices(scene)
    separate_binds(scene)
    lods.separate_lods_from_bones(scene, report)
    if options.export_skins:
        skins.skin_meshes_on_bones(scene)
    skins.move_content_off_skeletons(scene)
    lods.give_levels_own_skeletons(scene)
    skins.move_skins_to_skeleton_roots(scene)
    skins.detach_from_bones(scene)

    nodes.wrap_cameras_and_decals(scene)
    nodes.keep_children_visible(scene)
    nodes.remove_shear_keeping_lod_distances(scene)
    nodes.restore_own_visibility(scene)
    nodes.avoid_zero_scale(scene, report)
    fit_lights(scene, report, unit=options.scale)
    reverse_mirrored_winding(scene)

    palette_size = skins.choose_palette_size(scene, options.max_joints)
    skins.limit_weights(scene, options.max_weights, palette_size, report)
    lods.note_animated_levels(scene, report)
    turn_lights_and_cameras(scene)

    clips.add_rest_tracks(scene, report)
    clips.name_animated_nodes(scene, report)
    clips.restore_clip_order(scene)
    clips.drop_empty_clips(scene, report)
    return palette_size


def prepare_tanki(scene: Scene, report: Report) -> None:
    _put_main_uv_set_first(scene, tanki.TEXTURE_ROLES, report)
    remove_unused_vertex_colors(scene, report)
    remove_shear(scene)
    reverse_mirrored_winding(scene)


def _put_main_uv_set_first(scene: Scene, roles: tuple[str, ...], report: Report) -> None:
    """The engine takes a light map's UVs from the second set, and all other maps' from the first.

    `roles` are the roles of the textures that will be written, the most important first.
    """

    def sources_of(material: Material) -> UvSources:
        textures = {role: material.textures[role] for role in roles if role in material.textures}
        if any(texture.uv_set == SPHERE_MAP for texture in textures.values()):
            report.warn("Sphere map textures will follow the first UV map, as A3D has none", material)
        main = main_uv_source(material, roles, report)
        light_map = textures.get(Role.LIGHTMAP)
        return (main, uv_source(light_map)) if light_map else (main,)

    arrange_uv_sets(scene, sources_of)
