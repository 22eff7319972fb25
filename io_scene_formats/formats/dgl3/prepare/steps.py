"""The steps that prepare a scene for the DGL3 writer, in order."""

from ....geometry.names import unique_names
from ....geometry.steps.remap import replace_materials
from ....geometry.steps.uv_sets import UvSources, arrange_uv_sets, main_uv_source
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from ....model.scene import Scene
from ...images.alpha import with_cutoff_applied
from ..options import Dgl3WriteOptions
from .mirrored_normal_maps import separate_mirrored_faces
from .skins import bind_for_default_pose, remove_repeated_joints, skin_meshes_on_bones, sort_joints_parents_first


def prepare(scene: Scene, options: Dgl3WriteOptions, report: Report) -> None:
    """Changes the scene in place. Afterwards the writer only reads it."""
    if options.export_skins:
        skin_meshes_on_bones(scene)
        remove_repeated_joints(scene)
        bind_for_default_pose(scene)
        sort_joints_parents_first(scene)
    _put_main_uv_set_first(scene, report)
    separate_mirrored_faces(scene, report, writes_images=options.textures != "NAMES")
    _bake_alpha_tests(scene)
    _make_clip_names_unique(scene)


def _put_main_uv_set_first(scene: Scene, report: Report) -> None:
    """The engine draws every texture with the first UV set, and has no texture offset or scale."""

    def sources_of(material: Material) -> UvSources:
        textures = material.textures
        # The engine makes the coordinates of a sphere map itself.
        roles = [role for role in Role if role in textures and textures[role].uv_set != SPHERE_MAP]
        return (main_uv_source(material, roles, report),)

    arrange_uv_sets(scene, sources_of)


def _bake_alpha_tests(scene: Scene) -> None:
    """The engine has no alpha test, so whatever would fail it gets an alpha of 0."""
    replace_materials(scene, with_cutoff_applied)


def _make_clip_names_unique(scene: Scene) -> None:
    """Clips of one name would play together."""
    names = unique_names([clip.name for clip in scene.clips], fallback="clip")
    for clip, name in zip(scene.clips, names, strict=True):
        clip.name = name
