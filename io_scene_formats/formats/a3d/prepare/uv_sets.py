"""The step for UVs. The engine takes a light map's UVs from the second set, and all other maps' from the first."""

from ....geometry.steps.uv_sets import UvSources, arrange_uv_sets, main_uv_source, uv_source
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from ....model.scene import Scene


def move_uv_sets_for_engine(scene: Scene, roles: tuple[str, ...], report: Report) -> None:
    """`roles` are the roles of the textures that will be written, the most important first."""

    def sources_of(material: Material) -> UvSources:
        textures = {role: material.textures[role] for role in roles if role in material.textures}
        if any(texture.uv_set == SPHERE_MAP for texture in textures.values()):
            report.warn("A3D has no sphere maps, so they follow the first UV set", material.name)
        main = main_uv_source(material, roles, report)
        light_map = textures.get(Role.LIGHTMAP)
        return (main, uv_source(light_map)) if light_map else (main,)

    arrange_uv_sets(scene, sources_of)
