"""Making a writer's messages name Blender's objects and materials, as the Outliner shows them."""

from __future__ import annotations

import re
from collections import defaultdict

from ...model.messages import Report, Subject
from .pipeline import ExportedModel

Sources = dict[Subject, list[Subject]]  # for a node, mesh or material of the model, what it came from in Blender
LAST_SUFFIX = re.compile(r"[._][^._]*\Z")


def name_blender_subjects(report: Report, model: ExportedModel) -> None:
    """Replace the model's nodes and meshes by Blender's objects, and its materials by Blender's.

    The report must hold only what the writer said of this model: a node's name may be another object's in Blender.
    """
    subjects = {subject for message in report.entries for subject in message.subjects if subject.kind}
    if subjects:
        sources = _sources(model)
        report.replace_subjects({subject: _look_up(subject, sources) for subject in subjects})


def _sources(model: ExportedModel) -> Sources:
    """A message knows only a name, and stands for all that have it. Bones and instances count if no object does."""
    nodes = model.nodes
    objects = {index: source.obj for index, source in enumerate(nodes.sources)} | nodes.instancers
    sources: Sources = defaultdict(list)
    parts: Sources = defaultdict(list)
    for index, obj in objects.items():
        node = model.scene.nodes[index]
        is_part = node.joint or index in nodes.instancers
        source = Subject.of(obj)
        (parts if is_part else sources)[Subject("OBJECT", node.name)].append(source)
        if node.mesh:
            sources[Subject.of(node.mesh)].append(source)
    for material, block in model.materials.blocks().items():
        sources[Subject.of(material)].append(Subject.of(block))
    return {**parts, **sources}


def _look_up(subject: Subject, sources: Sources) -> list[Subject]:
    """What a step adds, splits or renames has its origin's name with a suffix, as in "Door_shear" or "Door.001"."""
    origin = subject
    while origin not in sources:
        name, count = LAST_SUFFIX.subn("", origin.name)
        if not count:
            return [Subject("", subject.name)]  # nothing to select
        origin = Subject(subject.kind, name)
    return sources[origin]
