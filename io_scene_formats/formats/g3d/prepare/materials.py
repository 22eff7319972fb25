"""Steps that give every part a material that G3D can store."""

from dataclasses import replace

from ....geometry.names import UniqueNames
from ....geometry.steps.remap import replace_materials
from ....model.animation import MaterialTrack
from ....model.material import Material, Role, Texture
from ....model.scene import Scene
from ....model.types import BLACK
from ..engine.materials import effective_properties


def drop_overruled_properties(scene: Scene) -> None:
    """Remove the imported blend functions and culled faces that an edit of the material has overruled."""
    replace_materials(scene, _with_effective_properties)


def _with_effective_properties(material: Material) -> Material:
    properties = effective_properties(material)
    return replace(material, properties=properties) if len(properties) < len(material.properties) else material


def convert_unlit_to_emission(scene: Scene) -> None:
    """G3D has no unlit materials, so make them black, with their colour as the emission."""
    for clip in scene.clips:
        clip.materials = [_as_emission_track(track) for track in clip.materials]
    replace_materials(scene, _as_emission)


def _becomes_emission(material: Material) -> bool:
    return material.unlit and not material.vertex_colors  # libGDX does not multiply emission by vertex colours


def _as_emission_track(track: MaterialTrack) -> MaterialTrack:
    if track.channel == "base_color" and _becomes_emission(track.material):
        return replace(track, channel="emission")
    return track


def _as_emission(material: Material) -> Material:
    if not _becomes_emission(material):
        return material
    textures = textures_without(material, Role.EMISSION, Role.SPECULAR_COLOR)
    if Role.BASE_COLOR in textures:  # it stays the diffuse texture too, since libGDX takes alpha from there
        textures[Role.EMISSION] = textures[Role.BASE_COLOR]
    color = material.base_color
    return replace(material, unlit=False, base_color=BLACK, emission=color, specular=0, metallic=0, textures=textures)


def textures_without(material: Material, *roles: Role) -> dict[str, Texture]:
    return {role: texture for role, texture in material.textures.items() if role not in roles}


def add_default_material(scene: Scene) -> None:
    """Give a material to each part without one, as libGDX requires, and empty the slots that no part uses."""
    names = UniqueNames()
    for material in scene.materials():
        names.claim(material.name)
    default = Material(names.claim("default"))  # claimed last, so that it takes no id from another material

    for node in scene.nodes:
        if node.mesh:
            used = {part.slot: node.material(part.slot) or default for part in node.mesh.parts}
            slot_count = max(used, default=-1) + 1
            node.materials = [used.get(slot) for slot in range(slot_count)]
