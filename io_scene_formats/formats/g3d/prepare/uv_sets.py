"""Steps that arrange UV sets. libGDX samples every texture with the first set, whatever `uvMapping` says."""

from ....geometry.mesh import meshes
from ....geometry.steps.remap import replace_meshes
from ....geometry.steps.uv_sets import UvSource, arrange_uv_sets, main_uv_source
from ....model.material import Material, Role
from ....model.messages import Report
from ....model.scene import Node, Scene
from .. import extras

# The first of these textures that a material has decides its main UV set.
ROLES_BY_PRIORITY = (Role.BASE_COLOR, Role.OPACITY, Role.EMISSION, Role.SPECULAR_COLOR, Role.NORMAL)


def put_main_uv_set_first(scene: Scene) -> None:
    arrange_uv_sets(scene, lambda material: (UvSource(main_uv_set(material)),))


def main_uv_set(material: Material) -> int:
    """The UV set that has to come first for the material to look right. An unedited import keeps its file's order."""
    if extras.unedited_uv_mappings(material):
        return 0
    textures = (material.textures[role] for role in ROLES_BY_PRIORITY if role in material.textures)
    return next((max(texture.uv_set, 0) for texture in textures), 0)


def bake_uv_transforms(scene: Scene, report: Report) -> None:
    """Version 0.3 has no UV transform, so apply that of each material's main texture to the first UV set."""
    arrange_uv_sets(scene, lambda material: (_transformed_first_set(material, report),))


def _transformed_first_set(material: Material, report: Report) -> UvSource:
    textures = {role: material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP}
    if any(texture.uv_set > 0 and texture.transformed for texture in textures.values()):
        report.warn("Textures on a later UV map will show without their mapping", material)
    return main_uv_source(material, [role for role, texture in textures.items() if texture.uv_set <= 0], report)


def add_missing_uvs(scene: Scene) -> None:
    """libGDX needs UVs in every mesh that is drawn with a texture."""
    replace_meshes(filter(_is_textured, scene.nodes), meshes.with_uvs)


def _is_textured(node: Node) -> bool:
    return any(material and material.textures for material in node.materials)
