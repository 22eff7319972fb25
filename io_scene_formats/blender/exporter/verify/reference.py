"""Noting where Blender shows the exported meshes, for the file to be measured against once it is written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import bpy
import numpy as np
from bpy.types import Object

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....geometry.skin_fitting.fitting import TOLERANCE
from ....geometry.verify.deviation import ClipTime, VertexSample, diagonal
from ....model.animation import Clip
from ....model.messages import Report
from ....model.types import Array
from ...animation.player import Player
from ...animation.takes import Take
from ...common import compat
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ...scene_state.simulations import Simulations
from .. import instances
from ..clips.nesting import Nesting
from ..context import ExportTarget
from ..nodes import NodeMap
from .vertex_samples import EvaluatedVertices, VertexSampler, read_clouds, spread

# The bounds of the sample.
MOST_VERTICES = 2048  # of one object
LEAST_VERTICES = 64  # of one object
VERTICES_IN_ALL = 16384  # as far as the least allows
PLAIN_OBJECTS = 4  # of those that neither move nor deform, which only the writer could get wrong
CARRIED_OBJECTS = 2  # of the plain meshes that a nested take takes along
SHARES_OF_CLIP = (0.23, 0.86)  # and a key from its middle; unevenly, so as to be in step with no rhythm
SHARES_OF_SCENE = (0.23, 0.61)  # for motion outside clips
SIMULATED_FRAMES = 12  # a simulation must be played frame by frame
ROUNDING_ERROR = 2e-6  # relative to the distance from the origin; what Blender's 32-bit numbers may be off by
SAME_PLACE = 1e-3  # relative, for a light or a camera


@dataclass
class MeasuredObject:
    """An object that is measured. The nodes that draw it and its instances have its node's position as their tag."""

    obj: Object
    watch: VertexSampler
    sightings: list[VertexSample] = field(default_factory=list)
    outside_clips: float = 0.0  # how far it moves with no clip playing
    deforms_outside_clips: bool = False  # rather than move as a whole
    most_weights: int = 0  # on one vertex of its skin
    lacks_bones: bool = False  # those that `fit_bones` allows did not bring it within the tolerance


@dataclass
class Reference:
    subjects: dict[int, MeasuredObject] = field(default_factory=dict)  # by tag
    size: float = 0.0  # the diagonal of the still model's bounding box

    @cached_property
    def model_size(self) -> float:
        """Never 0, though a model may be scaled to nothing in its still pose."""
        points = (each.points for subject in self.subjects.values() for each in subject.sightings)
        return self.size or max(map(diagonal, points), default=0.0) or 1.0

    @cached_property
    def tolerance(self) -> float:
        """The distance from which a mesh counts as wrong."""
        still_points = [subject.sightings[0].points for subject in self.subjects.values()]
        reach = max((float(np.abs(np.nan_to_num(each)).max(initial=0)) for each in still_points), default=0.0)
        return max(TOLERANCE * self.model_size, ROUNDING_ERROR * reach)


class ReferenceRecorder:
    """Does nothing unless `look_at_still` comes first."""

    def __init__(self, outline: NodeMap, player: Player, changes: TemporaryChanges, simulations: Simulations) -> None:
        self.movers: dict[Take, list[Object]] = {}
        self.clips: dict[Take, Clip] = {}  # with a stand-in for each take that has movers, but gave no clip
        self.meshes_in_motion: list[Object] = []  # those that are skinned, or that a take or the frame moves
        self._outline = outline
        self._player = player
        self._changes = changes
        self._simulations = simulations
        self._scene = compat.current_scene()
        self._size = 0.0
        self._subjects: dict[Object, MeasuredObject] = {}
        self._with_mesh: set[Object] = set()
        self._with_instances: set[Object] = set()
        self._self_movers: list[Object] = []  # those that change with the frame though no take plays
        self._nesting: Nesting | None = None
        self._optics: dict[Object, Array] = {}  # the still world matrices of such lights and cameras

    @property
    def has_more_to_see(self) -> bool:
        return bool(self.movers or self._self_movers)

    def look_at_still(
        self, armatures: dict[Object, list[Object]], instancers: set[Object], target: ExportTarget
    ) -> None:
        """Choose the subjects and note their still pose, which must be showing, with all skins deformed."""
        objects = self._outline.object_nodes
        self._with_instances = instancers
        mesh_objects = [obj for obj in objects if obj.type == "MESH"]
        self._with_mesh = set(mesh_objects)
        if instancers:
            self._with_mesh -= {obj for obj in mesh_objects if instances.shows_only_as_instances(obj)}
        with_faces = self._with_mesh | self._with_instances
        self._find_movers(with_faces, target)

        chosen = {obj for movers in self.movers.values() for obj in movers}
        chosen.update(self._self_movers, with_faces.intersection(armatures))
        self.meshes_in_motion = [obj for obj in mesh_objects if obj in chosen and obj in self._with_mesh]
        plain_meshes = self._with_mesh - self._with_instances - chosen
        plain = [obj for obj in mesh_objects if obj in plain_meshes]
        sample_size = min(max(VERTICES_IN_ALL // max(len(chosen), 1), LEAST_VERTICES), MOST_VERTICES)
        sizes = dict.fromkeys((plain[place] for place in spread(len(plain), PLAIN_OBJECTS)), LEAST_VERTICES)
        sizes |= dict.fromkeys(sorted(chosen, key=objects.__getitem__), sample_size)
        for obj, cloud in self.read(list(sizes)).items():
            watch = VertexSampler(cloud, sample_size=sizes[obj], is_skinned=obj in armatures)
            self._subjects[obj] = MeasuredObject(obj, watch, [watch.sight(cloud, ClipTime())])
        self._size = self._measure_size(with_faces)
        if self.movers and not self._simulations.exist:
            self._nesting = Nesting(self._outline, self._player, instancers)

    def look_at_takes(self, clips: dict[Take, Clip]) -> None:
        """A take that gave no clip may still move meshes."""
        self.clips = {take: empty_clip(take) for take in self.movers} | clips
        seen = self._look_at_nested_takes(self._nesting) if self._nesting else set()
        unseen = [take for take in self.movers if take not in seen]
        for takes in self._player.rounds(unseen, together=not self._simulations.exist):
            self._player.play(*takes)
            for frame, takes_to_see in self._visit_takes(takes):
                clouds = self.read([obj for take in takes_to_see for obj in self.movers[take]])
                for take in takes_to_see:
                    self._note(take, frame, {obj: clouds[obj] for obj in self.movers[take]})

    def _look_at_nested_takes(self, nesting: Nesting) -> set[Take]:
        """Returns those that need no other look."""
        watched = {
            take: self._carried_sample(take, owner) for take, owner in nesting.owners.items() if take in self.movers
        }
        views: dict[Take, dict[float, Array]] = {take: {} for take in watched}  # the displacement at each frame
        for takes in nesting.rounds():
            self._player.play(*takes)
            for frame, takes_to_see in self._visit_takes([take for take in takes if take in watched]):
                deformed = self._deformed({obj for take in takes_to_see for obj in watched[take]})
                for take in takes_to_see:
                    displacement = nesting.displacement(take)
                    if displacement is None or not deformed.isdisjoint(watched[take]):
                        views.pop(take, None)
                    elif take in views:
                        views[take][frame] = displacement
        for take, displacements in views.items():
            stills = {obj: self._subjects[obj].watch.still for obj in watched[take]}
            for frame, displacement in displacements.items():
                clouds = {obj: replace(still, matrix=displacement @ still.matrix) for obj, still in stills.items()}
                self._note(take, frame, clouds)
        return set(views)

    def _carried_sample(self, take: Take, owner: Object) -> list[Object]:
        """The owner, all that might deform, and a few of the rest."""
        chosen = [obj for obj in self.movers[take] if obj == owner or obj in self._deformable]
        others = [obj for obj in self.movers[take] if obj != owner and obj not in self._deformable]
        return chosen + [others[place] for place in spread(len(others), CARRIED_OBJECTS)]

    @cached_property
    def _deformable(self) -> set[Object]:
        return {obj for obj in self._subjects if obj.modifiers or getattr(obj.data, "shape_keys", None)}

    def _deformed(self, objects: set[Object]) -> set[Object]:
        clouds = self.read(list(objects & self._deformable))
        return {obj for obj, cloud in clouds.items() if self._subjects[obj].watch.is_deformed(cloud)}

    def _note(self, take: Take, frame: float, clouds: dict[Object, EvaluatedVertices]) -> None:
        moment = ClipTime(self.clips[take], (frame - take.start) / self._outline.scene.fps)
        for obj, cloud in clouds.items():
            subject = self._subjects[obj]
            subject.sightings.append(subject.watch.sight(cloud, moment))

    def look_outside_clips(self, report: Report) -> None:
        """The file stands still while no clip plays, so whatever moves then is lost."""
        if not self._self_movers and not self._optics:
            return
        self._player.show_still()
        start = self._scene.frame_start
        end = self._scene.frame_end
        frames = self._visit([round(start + share * (end - start)) for share in SHARES_OF_SCENE])
        if self._simulations.exist:
            frames = chain(self._play_simulations(self._simulations.first_frame(), end), frames)
        moved_optics = set()
        for _ in frames:
            for obj, still_matrix in self._optics.items():
                if not transforms.close(np.array(obj.matrix_world), still_matrix, tolerance=SAME_PLACE):
                    moved_optics.add(obj.name)
            for obj, cloud in self.read(self._self_movers).items():
                subject = self._subjects[obj]
                subject.outside_clips = max(subject.outside_clips, subject.watch.displacement(cloud))
                subject.deforms_outside_clips |= subject.watch.is_deformed(cloud)
        for name in sorted(moved_optics):
            advice = "animation_mode (Clips From) SCENE records it"
            report.note(f"Lights and cameras whose motion belongs to no clip stand still; {advice}", name)

    def finish(self) -> Reference:
        """Tag the nodes. An object that a format wants written as something other than faces is not measured."""
        nodes = self._outline.scene.nodes
        subjects = {self._outline.object_nodes[obj]: subject for obj, subject in self._subjects.items()}
        first_instance = len(self._outline.origins)
        tags_in_use = set()
        for index in [*subjects, *range(first_instance, len(nodes))]:
            node = nodes[index]
            tag = index if index < first_instance else node.parent
            if node.mesh and tag in subjects:
                node.tag = tag
                tags_in_use.add(tag)
                if node.mesh.weights is not None:
                    subjects[tag].most_weights = node.mesh.weights.shape[1]
        measured = {
            tag: each for tag, each in subjects.items() if tag in tags_in_use or not len(each.sightings[0].points)
        }
        return Reference(measured, self._size)

    def read(self, objects: list[Object]) -> dict[Object, EvaluatedVertices]:
        return read_clouds(objects, with_mesh=self._with_mesh, with_instances=self._with_instances)

    def _find_movers(self, with_faces: set[Object], target: ExportTarget) -> None:
        takes = self._player.takes
        if not target.animated and (takes or target.capabilities.node_clips):
            return  # the user wants no motion, or has been told that the format holds none
        in_order = self._outline.object_nodes.__getitem__
        all_changing = self._changing_with_frame()
        changing = sorted(with_faces & all_changing, key=in_order)
        for take in takes:
            moved = self._player.movers(take)
            if movers := changing if take.is_scene else sorted(with_faces.intersection(moved), key=in_order):
                self.movers[take] = movers
        if not any(take.is_scene for take in takes):
            self._self_movers = changing
            is_carried = {"LIGHT": target.capabilities.lights, "CAMERA": target.capabilities.cameras}
            optics = [obj for obj in self._outline.object_nodes.keys() & all_changing if is_carried.get(obj.type)]
            self._optics = {obj: np.array(obj.matrix_world) for obj in optics}

    def _changing_with_frame(self) -> set[bpy.types.ID]:
        """Blender evaluates these anew when the frame is set, even to what it was, and tells a handler so."""
        changing: set[bpy.types.ID] = set()

        def note_updates(scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
            changing.update(present(present(update.id).original) for update in depsgraph.updates)

        handlers: list[Callable[..., None]] = bpy.app.handlers.frame_change_post
        has_other_handlers = bool(handlers)  # what they change, Blender evaluates only afterwards
        handlers.append(note_updates)
        try:
            self._changes.any_made = True
            self._scene.frame_set(self._scene.frame_current, subframe=self._scene.frame_subframe)
        finally:
            handlers.remove(note_updates)
        self._player.show_unkeyed_values()
        return set(self._outline.object_nodes) if has_other_handlers else changing

    def _visit(self, frames: Iterable[float]) -> Iterator[float]:
        for frame in frames:
            self._changes.go_to(frame)
            yield frame

    def _visit_takes(self, takes: list[Take]) -> Iterator[tuple[float, list[Take]]]:
        """Go to each frame at which some of the playing takes are to be seen."""
        if self._simulations.exist and takes[0].is_scene:
            return ((frame, takes) for frame in self._play_simulations(int(takes[0].start), int(takes[0].end)))
        takes_by_frame: dict[float, list[Take]] = {}
        for take in takes:
            for frame in _frames_to_see(take):
                takes_by_frame.setdefault(frame, []).append(take)
        return ((frame, takes_by_frame[frame]) for frame in self._visit(sorted(takes_by_frame)))

    def _play_simulations(self, start: int, end: int) -> Iterator[float]:
        """Play their first frames, and stop at every fourth and the last."""
        last = min(start + SIMULATED_FRAMES, end)
        frames = self._visit(range(start, last + 1))
        return (frame for frame in frames if (last - frame) % 4 == 0)

    def _measure_size(self, with_faces: set[Object]) -> float:
        """From the bounding boxes of the objects that show, and from what was seen of the subjects."""
        nodes = self._outline.scene.nodes
        hidden = {obj for obj, index in self._outline.object_nodes.items() if not nodes[index].visible}
        shown = with_faces - hidden or with_faces
        boxed = shown & self._with_mesh
        everything = self._scene.objects
        counts = np.array([obj in boxed for obj in everything], bool)
        corners = compat.read_array(everything, "bound_box", np.float32, 24).reshape(-1, 8, 3)[counts]
        matrices = compat.read_matrices(everything, "matrix_world")[counts]
        points = [(corners @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]).reshape(-1, 3)]
        points += [subject.sightings[0].points for obj, subject in self._subjects.items() if obj in shown]
        all_points = np.nan_to_num(np.concatenate(points))
        if not len(all_points):
            return 0.0
        low, high = meshes.bounds(all_points)
        return float(np.linalg.norm(high - low))


def empty_clip(take: Take) -> Clip:
    duration = (take.end - take.start) / compat.frame_rate(compat.current_scene())
    return Clip(take.name, duration, loop=take.loop, extras=take.extras)


def _frames_to_see(take: Take) -> list[float]:
    """Whole frames, since between them even an exact export only interpolates. A pose is most extreme at a key."""
    keys = np.unique(np.rint(np.concatenate([(), *take.key_frames.values()])))
    keys = keys[(keys > take.start) & (keys < take.end)]
    frames: list[float] = [round(take.start + share * (take.end - take.start)) for share in SHARES_OF_CLIP]
    if len(keys):
        frames.append(keys[len(keys) // 2])
    else:
        frames[-1] = take.end
    return sorted({float(min(max(frame, take.start), take.end)) for frame in frames})
