"""Which objects make up one model. Blender has no such notion, so it is worked out from what ties them together."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from functools import cached_property

from bpy.types import ID, Object, Scene

from ...animation.dependencies import animated_blocks, animation_of
from ...animation.find_takes import STASH
from ...animation.takes import ActionSlotRef, actions_of
from ...common import compat, stored
from ...exporter.mesh.skins import armatures_of

COPY_NUMBER = re.compile(r"(\.\d{3,})?$")  # what Blender adds to a name that is taken
UNCHOSEN_TRACK_NAMES = (STASH, "NlaTrack")  # how they begin


def model_of(obj: Object, scene: Scene) -> list[Object]:
    """The object's family, and the families that are tied to it, without those of other copies of the model."""
    families = _families([obj, *scene.objects])
    own = families[0]
    tied = _tied_to(own, _with_ties(families[1:])) if own.ties else []
    if any(own.roles & family.roles for family in tied):
        tied = _one_for_each_role(own, tied)
    return [member for family in (own, *tied) for member in family.objects]


def owners_of(objects: Iterable[Object]) -> list[ID]:
    """The objects, then their data, shape keys, materials and node trees: all that can have an action."""
    objects = list(objects)
    data = [obj.data for obj in objects]
    materials = [slot.material for obj in objects for slot in obj.material_slots]
    keys = [getattr(block, "shape_keys", None) for block in data]
    trees = [getattr(block, "node_tree", None) for block in (*materials, *data)]
    return [block for block in dict.fromkeys((*objects, *data, *keys, *materials, *trees)) if block is not None]


class _Family:
    """Objects that parents and skins join. Families that share a tie are of one model, unless they share a role."""

    def __init__(self, objects: list[Object]) -> None:
        self.objects = objects

    @cached_property
    def ties(self) -> set[Hashable]:
        """The import that it came from and its actions; where those say nothing, the names of its NLA tracks."""
        ties: set[Hashable] = {model for model, _ in self._marks}
        ties.update(use.action for uses in self._uses.values() for use in uses)
        if self._goes_by_track_names:
            names = [track.name for owner in self._uses for track in compat.present(animation_of(owner)).nla_tracks]
            ties.update(name for name in names if not name.startswith(UNCHOSEN_TRACK_NAMES))
        return ties

    @cached_property
    def roles(self) -> set[Hashable]:
        """What it has in common with a copy of itself, and with no other family of its model."""
        if self._marks:
            return set(self._marks)
        roles: set[Hashable] = set()
        for obj in self.objects:
            uses = self._uses.get(obj, [])
            roles.update(uses)
            if self._goes_by_track_names:
                roles.update((_without_number(obj), _without_number(use.action)) for use in uses)
                if obj.pose:  # two characters may well both have a "Walk"
                    roles.add(obj.type)
        return roles

    @cached_property
    def root(self) -> Object:
        return min(self.objects, key=lambda obj: (obj.parent is not None, obj.name_full))

    @cached_property
    def _marks(self) -> list[tuple[str, int]]:
        records = [stored.load(obj) for obj in self.objects if obj.parent is None]
        return [tuple(record["model"]) for record in records if "model" in record]

    @cached_property
    def _uses(self) -> dict[ID, list[ActionSlotRef]]:
        return {owner: actions_of(data) for owner in owners_of(self.objects) if (data := animation_of(owner))}

    @cached_property
    def _goes_by_track_names(self) -> bool:
        """Before Blender 4.4 nothing else joins the actions of one clip, as from glTF."""
        has_slots = any(len(compat.slots_of(use.action)) > 1 for uses in self._uses.values() for use in uses)
        return not (self._marks or has_slots)


def _families(objects: list[Object]) -> list[_Family]:
    """The first is that of the first object."""
    relatives: dict[Object, list[Object]] = {obj: [] for obj in objects}
    for obj in objects:
        for other in (obj.parent, *armatures_of(obj)):
            if other is not None:
                relatives[obj].append(other)
                relatives.setdefault(other, []).append(obj)
    families = []
    for first in objects:
        members = []
        waiting = [first]
        for obj in waiting:  # grows as it goes
            if obj in relatives:
                members.append(obj)
                waiting += relatives.pop(obj)
        if members:
            families.append(_Family(members))
    return families


def _with_ties(families: list[_Family]) -> list[_Family]:
    """A quick way past the thousands of still objects that a scene may have."""
    animated = set(animated_blocks())
    only_objects_move = all(isinstance(block, Object) for block in animated)

    def has_ties(family: _Family) -> bool:
        owners = family.objects if only_objects_move else owners_of(family.objects)
        return not animated.isdisjoint(owners) or any(obj.get(stored.KEY) for obj in family.objects)

    return list(filter(has_ties, families))


def _tied_to(own: _Family, others: list[_Family]) -> list[_Family]:
    """Directly, or through others."""
    families_by_tie: dict[Hashable, list[_Family]] = {}
    for family in others:
        for tie in family.ties:
            families_by_tie.setdefault(tie, []).append(family)
    tied: set[_Family] = set()
    waiting = [own]
    while waiting:
        reached = {family for tie in waiting.pop().ties for family in families_by_tie.pop(tie, [])}
        waiting += reached - tied
        tied |= reached
    return [family for family in others if family in tied]


def _one_for_each_role(own: _Family, tied: list[_Family]) -> list[_Family]:
    """Objects that were copied together mostly got the same number."""
    own_number = _number_of(own.root)
    roles = set(own.roles)
    chosen = []
    for family in sorted(tied, key=lambda family: (_number_of(family.root) != own_number, family.root.name_full)):
        if roles.isdisjoint(family.roles):
            roles |= family.roles
            chosen.append(family)
    return chosen


def _without_number(block: ID) -> str:
    return COPY_NUMBER.sub("", block.name)


def _number_of(block: ID) -> str:
    return block.name.removeprefix(_without_number(block))
