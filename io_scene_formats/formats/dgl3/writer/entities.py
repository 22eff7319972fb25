"""The properties, the drawing order and the records of entities."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....geometry import transforms
from ....geometry.armature.skeletons import find_skeletons
from ....geometry.names import UniqueNames
from ....model.material import Material
from ....model.messages import Report, shortened
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array, Values
from ..codec import records
from ..codec.encode import is_storable_property
from ..codec.records import EntityRecord
from ..engine.transparency import Nesting, drawn_too_early, is_always_transparent, is_transparent, uses_blending
from ..extras import has_imported_name, node_extras
from .documents import WriteContext
from .ids import unique_ids
from .meshes import Submesh


@dataclass(slots=True)
class Entity:
    """An entity before its position in the file, its id and its mesh's id are known."""

    node: Node
    name: str
    wanted_id: int | None
    matrix: Array
    material: Material | None
    external: str | None  # the name of an external file whose scene the entity places
    properties: Values
    submesh: Submesh | None = None

    @property
    def is_drawn(self) -> bool:
        return self.submesh is not None and self.node.visible


def entity_properties(node: Node, material: Material | None, context: WriteContext) -> Values:
    properties = {"material": context.material_files[material]}
    for key, value in node.properties.items():
        if key == "material":  # a custom property may name a .mat file for a node that has no material
            is_storable = material is None and isinstance(value, str)
        else:
            is_storable = bool(key) and is_storable_property(value)
        if is_storable:
            properties[key] = value
        else:
            context.output.report.note(
                f'The custom property "{shortened(key)}" was left out, as DGL3 cannot hold it', node
            )
    return properties


def add_armature_properties(scene: Scene, entities: list[Entity]) -> None:
    """Name the armature in a property of the entities that share one, so that an import can join their bones again."""
    entity_counts = Counter(entity.node for entity in entities if entity.node.skin)
    nodes_by_armature: dict[int, list[Node]] = {}
    for skeleton in find_skeletons(scene):  # an armature with several root bones may have several skeletons
        armature = skeleton.bones[0] if skeleton.parent == ROOT else skeleton.parent
        nodes_by_armature.setdefault(armature, []).extend(scene.nodes[index] for index in skeleton.skinned)
    names = UniqueNames()
    armature_names: dict[Node, str] = {}
    for armature, nodes in nodes_by_armature.items():
        if sum(entity_counts[node] for node in nodes) > 1:
            name = "" if scene.nodes[armature].joint else scene.nodes[armature].name
            armature_names |= dict.fromkeys(nodes, names.claim(name, "Armature"))
    for entity in entities:
        if entity.node in armature_names:
            entity.properties[records.ARMATURE_KEY] = armature_names[entity.node]


def in_drawing_order(entities: list[Entity], report: Report) -> list[Entity]:
    """The entities with the transparent ones last and inner before outer, unless they have an imported file's order."""
    drawn = [entity for entity in entities if entity.is_drawn]
    if all(_is_as_imported(entity) for entity in drawn):
        _warn_of_imported_order(drawn, report)
        return entities
    transparent = cache(is_transparent)  # once for each material
    has_one_material = len({entity.material for entity in drawn}) < 2  # then no image needs decoding yet
    if not has_one_material and drawn_too_early([transparent(entity.material) for entity in drawn]):
        entities = sorted(entities, key=lambda entity: transparent(entity.material))
    blended = [entity for entity in drawn if uses_blending(entity.material)]
    if not _nesting(blended).is_erased.any():
        return entities
    positions = [
        position for position, entity in enumerate(entities) if entity.is_drawn and transparent(entity.material)
    ]
    order = _nesting([entities[position] for position in positions]).order()
    moved = {position: entities[positions[number]] for position, number in zip(positions, order, strict=True)}
    return [moved.get(position, entity) for position, entity in enumerate(entities)]


def _nesting(entities: list[Entity]) -> Nesting:
    return Nesting([(entity.matrix, entity.submesh.geometry.positions) for entity in entities if entity.submesh])


def _is_as_imported(entity: Entity) -> bool:
    if entity.wanted_id is None or not has_imported_name(entity.node):
        return False
    return uses_blending(entity.material) == ("blended" in node_extras(entity.node))


def _warn_of_imported_order(entities: list[Entity], report: Report) -> None:
    """The order stays, so no image is decoded: materials whose transparency depends on one are left to `check`."""
    always_transparent = cache(is_always_transparent)  # once for each material
    known = [entity for entity in entities if always_transparent(entity.material) or not uses_blending(entity.material)]
    for position in drawn_too_early([always_transparent(entity.material) for entity in known]):
        report.warn(
            "See-through objects will erase solid ones behind them in DGL, as in the imported file",
            known[position].node,
        )
    transparent = [entity for entity in known if always_transparent(entity.material)]
    for position in np.flatnonzero(_nesting(transparent).is_erased).tolist():
        report.warn(
            "Will be erased in DGL by the see-through object around it, as in the imported file",
            transparent[position].node,
        )


def entity_records(entities: list[Entity], entity_order: str) -> list[EntityRecord]:
    """The entities' records, with ids. Their mesh records must have their ids already."""
    matrices = np.array([entity.matrix for entity in entities]).reshape(-1, 4, 4)
    positions, rotations, scales = transforms.decompose(matrices)
    in_file_order = [rotations, scales] if entity_order == "ENGINE" else [scales, rotations]
    rows = zip(entities, _entity_ids(entities), positions.tolist(), np.hstack(in_file_order).tolist(), strict=True)
    return [
        EntityRecord(
            id=entity_id,
            name=entity.name,
            external=entity.external,
            mesh_id=entity.submesh.record.id if entity.submesh and entity.is_drawn else records.NO_MESH,
            position=position,
            rotation_and_scale=rotation_and_scale,
            properties=entity.properties | _hidden_mesh_property(entity),
        )
        for entity, entity_id, position, rotation_and_scale in rows
    ]


def _hidden_mesh_property(entity: Entity) -> Values:
    return {records.HIDDEN_MESH_KEY: entity.submesh.record.id} if entity.submesh and not entity.is_drawn else {}


def _entity_ids(entities: list[Entity]) -> list[int]:
    """An original keeps its id even where the drawing order has put a copy of it first."""
    ids_of_originals = {entity.wanted_id for entity in entities if has_imported_name(entity.node)}
    wanted = []
    for entity in entities:
        is_copy = entity.wanted_id in ids_of_originals and not has_imported_name(entity.node)
        wanted.append(None if is_copy else entity.wanted_id)
    return unique_ids(wanted)
