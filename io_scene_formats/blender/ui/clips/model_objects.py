"""Finds the objects of one model. Blender has no such notion, so it follows from parents, skins and animation."""

import re
from collections.abc import Hashable, Iterable
from functools import cached_property

from bpy.types import ID, Object, Scene

from ...animation.dependencies import animated_blocks, animation_of
from ...animation.find_takes import is_stash
from ...animation.takes import ActionSlotRef, actions_of
from ...common import compat, stored
from ...exporter.mesh.skins import armatures_of

COPY_NUMBER = re.compile(r"(\.\d{3,})?$")  # what Blender adds to a name that is taken
DEFAULT_TRACK_NAME = "NlaTrack"


def model_objects(obj: Object, scene: Scene) -> list[Object]:
    """The object's hierarchy and the hierarchies linked to it, without those of other copies of the model."""
    hierarchies = _hierarchies([obj, *scene.objects])
    own = hierarchies[0]
    linked = _linked_to(own, _with_links(hierarchies[1:])) if own.links else []
    if any(own.copy_keys & hierarchy.copy_keys for hierarchy in linked):
        linked = _without_copies(own, linked)
    return [member for hierarchy in (own, *linked) for member in hierarchy.objects]


def animatable_ids(objects: Iterable[Object]) -> list[ID]:
    """The objects, then their data, shape keys, materials and node trees: the data-blocks that can have an action."""
    objects = list(objects)
    data = [obj.data for obj in objects]
    materials = [slot.material for obj in objects for slot in obj.material_slots]
    keys = [getattr(block, "shape_keys", None) for block in data]
    trees = [getattr(block, "node_tree", None) for block in (*materials, *data)]
    return [block for block in dict.fromkeys((*objects, *data, *keys, *materials, *trees)) if block is not None]


class _Hierarchy:
    """Objects joined by parents and skins. Two that share a link are one model, unless they share a copy key."""

    def __init__(self, objects: list[Object]) -> None:
        self.objects = objects

    @cached_property
    def links(self) -> set[Hashable]:
        """The id of the hierarchy's import and its actions, or failing those the names of its NLA tracks."""
        links: set[Hashable] = {model for model, _ in self._import_ids}
        links.update(action_ref.action for action_refs in self._action_refs.values() for action_ref in action_refs)
        if self._uses_track_names:
            tracks = [track for owner in self._action_refs for track in compat.present(animation_of(owner)).nla_tracks]
            unnamed = compat.with_translation(DEFAULT_TRACK_NAME)
            links.update(track.name for track in tracks if not (is_stash(track) or track.name.startswith(unnamed)))
        return links

    @cached_property
    def copy_keys(self) -> set[Hashable]:
        """Values that the hierarchy shares with its copies, and with no other hierarchy of its model."""
        if self._import_ids:
            return set(self._import_ids)
        copy_keys: set[Hashable] = set()
        for obj in self.objects:
            action_refs = self._action_refs.get(obj, [])
            copy_keys.update(action_refs)
            if self._uses_track_names:
                copy_keys.update(
                    (_without_number(obj), _without_number(action_ref.action)) for action_ref in action_refs
                )
                if obj.pose:  # two characters may well both have a "Walk"
                    copy_keys.add(obj.type)
        return copy_keys

    @cached_property
    def root(self) -> Object:
        return min(self.objects, key=lambda obj: (obj.parent is not None, obj.name_full))

    @cached_property
    def _import_ids(self) -> list[tuple[str, int]]:
        records = [stored.load(obj) for obj in self.objects if obj.parent is None]
        return [tuple(record["model"]) for record in records if "model" in record]

    @cached_property
    def _action_refs(self) -> dict[ID, list[ActionSlotRef]]:
        return {owner: actions_of(data) for owner in animatable_ids(self.objects) if (data := animation_of(owner))}

    @cached_property
    def _uses_track_names(self) -> bool:
        """Before Blender 4.4, only track names join the actions of one clip, such as one imported from glTF."""
        has_slots = any(
            len(compat.slots_of(action_ref.action)) > 1
            for action_refs in self._action_refs.values()
            for action_ref in action_refs
        )
        return not (self._import_ids or has_slots)


def _hierarchies(objects: list[Object]) -> list[_Hierarchy]:
    """The hierarchies of the objects, starting with that of the first."""
    neighbors: dict[Object, list[Object]] = {obj: [] for obj in objects}
    for obj in objects:
        for other in (obj.parent, *armatures_of(obj)):
            if other is not None:
                neighbors[obj].append(other)
                neighbors.setdefault(other, []).append(obj)
    hierarchies = []
    for first in objects:
        members = []
        waiting = [first]
        for obj in waiting:  # grows as it goes
            if obj in neighbors:
                members.append(obj)
                waiting += neighbors.pop(obj)
        if members:
            hierarchies.append(_Hierarchy(members))
    return hierarchies


def _with_links(hierarchies: list[_Hierarchy]) -> list[_Hierarchy]:
    """The hierarchies that may have links. This quickly skips the thousands of static objects in a large scene."""
    animated = set(animated_blocks())
    only_objects_move = all(isinstance(block, Object) for block in animated)

    def has_links(hierarchy: _Hierarchy) -> bool:
        owners = hierarchy.objects if only_objects_move else animatable_ids(hierarchy.objects)
        return not animated.isdisjoint(owners) or any(obj.get(stored.KEY) for obj in hierarchy.objects)

    return list(filter(has_links, hierarchies))


def _linked_to(own: _Hierarchy, others: list[_Hierarchy]) -> list[_Hierarchy]:
    """The hierarchies that are linked to `own`, directly or through others."""
    hierarchies_by_link: dict[Hashable, list[_Hierarchy]] = {}
    for hierarchy in others:
        for link in hierarchy.links:
            hierarchies_by_link.setdefault(link, []).append(hierarchy)
    linked: set[_Hierarchy] = set()
    waiting = [own]
    while waiting:
        reached = {hierarchy for link in waiting.pop().links for hierarchy in hierarchies_by_link.pop(link, [])}
        waiting += reached - linked
        linked |= reached
    return [hierarchy for hierarchy in others if hierarchy in linked]


def _without_copies(own: _Hierarchy, linked: list[_Hierarchy]) -> list[_Hierarchy]:
    """One copy of each hierarchy, preferring `own`'s number suffix: objects copied together mostly share it."""
    own_number = _number_of(own.root)
    copy_keys = set(own.copy_keys)
    chosen = []
    for hierarchy in sorted(
        linked, key=lambda hierarchy: (_number_of(hierarchy.root) != own_number, hierarchy.root.name_full)
    ):
        if copy_keys.isdisjoint(hierarchy.copy_keys):
            copy_keys |= hierarchy.copy_keys
            chosen.append(hierarchy)
    return chosen


def _without_number(block: ID) -> str:
    return COPY_NUMBER.sub("", block.name)


def _number_of(block: ID) -> str:
    return block.name.removeprefix(_without_number(block))
