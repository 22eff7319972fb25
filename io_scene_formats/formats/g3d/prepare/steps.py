"""The steps that make a scene one that libGDX loads and draws as Blender does, in order."""

from ....geometry.steps.mirrors import reverse_mirrored_winding
from ....geometry.steps.nodes import remove_shear
from ....geometry.steps.skins import bind_loose_vertices, limit_skins, separate_binds
from ....geometry.steps.vertex_colors import remove_unused_vertex_colors
from ....model.messages import Report, SetOption
from ....model.scene import Scene
from ...hidden import reveal_drawn_meshes
from ..engine.limits import MAX_WEIGHTS, WRONG_VERSION
from ..options import G3dWriteOptions
from .binds import apply_scale_of_sheared_skins, is_unstorable
from .clips import freeze_ineffective_tracks, wind_flipped_meshes_both_ways
from .emission import fit_images_to_emission
from .flat_nodes import thicken_flat_nodes
from .hierarchy import MergedNodes, restore_hierarchy
from .materials import add_default_material, convert_unlit_to_emission, drop_overruled_properties
from .meshes import draw_inner_faces_first
from .textures import merge_light_maps, merge_opacity_masks
from .uv_sets import add_missing_uvs, bake_uv_transforms, put_main_uv_set_first


def prepare(scene: Scene, options: G3dWriteOptions, report: Report) -> MergedNodes:
    """Change the scene in place, and return the nodes that the writer has to leave out."""
    reveal_drawn_meshes(scene, options)
    thicken_flat_nodes(scene)
    bind_loose_vertices(scene)
    limit_skins(scene, weights=options.max_weights, joints=options.max_bones, engine_weights=MAX_WEIGHTS, report=report)
    freeze_ineffective_tracks(scene, report)
    wind_flipped_meshes_both_ways(scene, report)

    drop_overruled_properties(scene)
    merge_light_maps(scene, options, report)
    if not options.is_draft and options.textures != "NAMES":
        fit_images_to_emission(scene, report)
    merge_opacity_masks(scene, options, report)
    convert_unlit_to_emission(scene)

    if options.is_draft:
        report.fail(WRONG_VERSION, remedy=SetOption("version", "0.1"))
        bake_uv_transforms(scene, report)
    else:
        put_main_uv_set_first(scene)
        draw_inner_faces_first(scene, report)
    remove_unused_vertex_colors(scene, report)  # libGDX always multiplies by them
    add_default_material(scene)
    add_missing_uvs(scene)

    merged_nodes = restore_hierarchy(scene)
    apply_scale_of_sheared_skins(scene)
    separate_binds(scene, is_unstorable)
    remove_shear(scene, indices=set(range(len(scene.nodes))).difference(merged_nodes))
    reverse_mirrored_winding(scene)
    return merged_nodes
