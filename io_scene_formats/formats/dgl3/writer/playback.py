"""The scene as a written file plays it, made from the records, so that an export can be measured without reading it."""

from ....model.animation import Clip
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.scene import Node, Scene, Skin
from ..codec.records import GeometryRecord
from ..reader import meshes
from ..reader.meshes import Template
from .ids import EntityDraft


def played_scene(entities: list[EntityDraft], clip_names: list[str]) -> Scene:
    scene = Scene()
    clips = {name: Clip(name) for name in clip_names}
    templates_by_geometry: dict[int, Template] = {}
    skins: dict[int, Skin] = {}  # by their frames, which the pieces of one mesh share
    for entity in entities:
        if entity.piece is None:
            continue
        geometry = entity.piece.geometry
        if id(geometry) not in templates_by_geometry:
            templates_by_geometry[id(geometry)] = _template(geometry)
        template = templates_by_geometry[id(geometry)]
        index = scene.add(Node(entity.node.name, matrix=entity.matrix, mesh=template.mesh, tag=entity.node.tag))
        if geometry.skeleton:
            key = id(geometry.skeleton.frames)
            if key not in skins:
                skins[key] = Skin(meshes.add_bones(scene, template, holder=index), template.inverse_binds)
                meshes.add_tracks(clips, _bone_clips(template), index, skins[key].joints)
            scene.nodes[index].skin = skins[key]
        meshes.add_tracks(clips, _morph_clips(template), index, joints=[])
    scene.clips = list(clips.values())
    return scene


def _template(geometry: GeometryRecord) -> Template:
    mesh = Mesh("", geometry.positions, [Part(geometry.triangles)], geometry.normals)
    return meshes.with_motion(mesh, geometry, Report(), with_clips=True)


def _bone_clips(template: Template) -> list[Clip]:
    return [clip for clip in template.clips if clip.nodes]


def _morph_clips(template: Template) -> list[Clip]:
    return [clip for clip in template.clips if clip.morphs]
