"""Recording where Blender shows the exported meshes: the reference that the written file is compared with."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import bpy
import numpy as np
from bpy.types import ID, Object

from ....geometry import transforms
from ....geometry.arrays import spread
from ....geometry.mesh import meshes
from ....geometry.skin_fitting.fitting import TOLERANCE
from ....geometry.verify.deviation import ClipTime, VertexSample
from ....model.animation import Clip
from ....model.messages import Remedy, SetOption
from ....model.types import Array
from ...animation.animated_id import differ
from ...animation.player import TakePlayer
from ...animation.takes import Take
from ...common import compat
from ...common.compat import present
from ...common.selection import instanced_collection, instanced_objects
from .. import instances
from ..clips.sample_frames import SampleFrames, is_too_long
from ..clips.tracks import empty_clip
from ..context import ExportContext
from ..mesh import shape_keys
from ..nodes import NodeMap
from ..shown_instances import copy_visibility, instancing_parents
from .vertex_samples import EvaluatedVertices, VertexReader, VertexSampler

# How much is sampled.
MAX_VERTICES = 2048  # of one object
MIN_VERTICES = 64  # of one object
TOTAL_VERTICES = 16384  # of all objects, unless MIN_VERTICES needs more
STATIC_OBJECTS = 4  # of the objects that neither move nor deform, which only the writer could get wrong
RIGID_BUDGET = 2048  # passes over takes that deform nothing, times the objects that each pass costs
MIN_RIGID_PASSES = 12
SHARES_OF_CLIP = (0.23, 0.86)  # plus a key from the middle; uneven, so as not to coincide with a cycle
SHARES_OF_SCENE = (0.23, 0.61)  # for motion outside clips
SIMULATED_FRAMES = 12  # a simulation must be played frame by frame
ROUNDING_ERROR = 2e-6  # of Blender's 32-bit numbers, relative to the distance from the origin
SAME_PLACE = 1e-3  # relative, for a light or a camera


@dataclass
class MeasuredObject:
    obj: Object
    sampler: VertexSampler
    samples: list[VertexSample]  # the first is of the default pose
    key_values: list[float]  # of its animated shape keys, in the default pose
    outside_clips: float = 0.0  # how far it moves with no clip playing
    deforms_outside_clips: bool = False  # rather than moving as a whole
    max_weight_count: int = 0  # on one vertex of its skin
    deforms: bool = False  # in or outside clips
    has_animated_keys: bool = False  # shape keys that were seen to change
    changes_vertex_count: bool = False
    reported_error: float = 0.0  # the distance that a message about fitted bones accounts for

    def note_deformation(self, vertices: EvaluatedVertices) -> None:
        """Remember what deforms the object in the pose that Blender now shows."""
        self.deforms = self.deforms or self.sampler.is_deformed(vertices)
        self.changes_vertex_count |= vertices.counts != self.sampler.default.counts
        self.note_shape_keys()

    def note_shape_keys(self) -> None:
        if self.key_values and not self.has_animated_keys:
            self.has_animated_keys = differ(shape_keys.animated_values(self.obj), self.key_values)


@dataclass(frozen=True)
class MovingObjects:
    """Which of the exported objects move, and when."""

    in_takes: dict[Take, list[Object]] = field(default_factory=dict)  # the objects with faces that each take moves
    outside_takes: list[Object] = field(default_factory=list)  # the objects that change while no take plays
    lights_and_cameras: dict[Object, Array] = field(default_factory=dict)  # likewise, with their default matrices

    def objects(self) -> set[Object]:
        return {*chain(*self.in_takes.values()), *self.outside_takes}


@dataclass(frozen=True)
class Tracking:
    """The objects that are measured, with their vertices in the default pose. By default there are none."""

    objects: dict[Object, MeasuredObject] = field(default_factory=dict)
    motion: MovingObjects = field(default_factory=MovingObjects)
    reader: VertexReader = field(default_factory=VertexReader)
    size: float = 0.0  # the diagonal of the model's bounding box in the default pose


@dataclass(frozen=True)
class Reference:
    """The measured objects' vertices in the default pose and in each clip."""

    objects: dict[int, MeasuredObject]  # by the index of the object's node, which is the tag of all nodes that draw it
    clips: dict[Take, Clip]  # with an empty placeholder for each take that moves meshes but gave no clip
    tracking: Tracking

    @cached_property
    def model_size(self) -> float:
        """Never 0, though a model may be scaled to nothing in its default pose."""
        points = (sample.points for measured in self.objects.values() for sample in measured.samples)
        return self.tracking.size or max(map(meshes.diagonal, points), default=0.0) or 1.0

    @cached_property
    def tolerance(self) -> float:
        """The distance beyond which a mesh counts as wrong."""
        default_points = [measured.samples[0].points for measured in self.objects.values()]
        max_coordinate = max(
            (float(np.abs(np.nan_to_num(each)).max(initial=0)) for each in default_points), default=0.0
        )
        return max(TOLERANCE * self.model_size, ROUNDING_ERROR * max_coordinate)

    def samples_by_tag(self) -> dict[int, list[VertexSample]]:
        return {tag: measured.samples for tag, measured in self.objects.items()}


def record_default_pose(nodes: NodeMap, player: TakePlayer, context: ExportContext) -> Tracking:
    """Choose the objects to measure, and record their vertices in the default pose."""
    if not (context.options.verify or context.target.fits_bones):
        return Tracking()
    reader = _vertex_reader(list(nodes.object_nodes), context)
    motion = _find_motion(reader.with_faces, nodes, player, context)
    sample_sizes = _sample_sizes(motion, reader, nodes)
    objects = {}
    for obj, vertices in reader.read(list(sample_sizes)).items():
        sampler = VertexSampler(vertices, sample_size=sample_sizes[obj], is_skinned=obj in nodes.skins)
        objects[obj] = MeasuredObject(
            obj, sampler, [sampler.sample(vertices, ClipTime())], shape_keys.animated_values(obj)
        )
    return Tracking(objects, motion, reader, _model_size(objects, reader, nodes))


def record_clips(
    tracking: Tracking, clips: dict[Take, Clip], nodes: NodeMap, player: TakePlayer, context: ExportContext
) -> Reference:
    """Record the measured objects at a few frames of each take, and at a few frames with no take playing."""
    all_clips = {take: empty_clip(take) for take in tracking.motion.in_takes} | clips
    if tracking.motion.in_takes:
        with player.motion_enabled():
            _record_takes(tracking, all_clips, nodes.scene.fps, player)
            if shape_keys.measurement_reports_keys(context):
                _watch_shape_keys(tracking, nodes.scene.fps, player, context)
    if tracking.motion.outside_takes or tracking.motion.lights_and_cameras:
        _record_motion_outside_takes(tracking, player, context)
    return Reference(_tag_nodes(tracking.objects, nodes, context), all_clips, tracking)


def record_scene_remedy(context: ExportContext, *, has_clips: bool) -> Remedy:
    """For motion that belongs to no clip. The scene's clip replaces all others, in every file of a batch."""
    if has_clips or (context.options.batch_mode != "OFF" and bpy.data.actions):
        return "Export it to a second file, with animation_mode (Clips From) set to Scene"
    return SetOption("animation_mode", "SCENE")


def _vertex_reader(objects: list[Object], context: ExportContext) -> VertexReader:
    instancers = set(filter(instances.may_have_instances, objects))
    mesh_objects = {obj for obj in objects if obj.type == "MESH"}
    if instancers:
        mesh_objects = {obj for obj in mesh_objects if not instances.shows_only_as_instances(obj)}
    return VertexReader(mesh_objects, instancers, context)


def _find_motion(with_faces: set[Object], nodes: NodeMap, player: TakePlayer, context: ExportContext) -> MovingObjects:
    if context.ignores_motion(has_takes=bool(player.animation.takes)):
        return MovingObjects()

    has_scatterers = any(obj.instance_type in ("VERTS", "FACES") for obj in with_faces)
    scattered = set(filter(instancing_parents, nodes.object_nodes)) if has_scatterers else set()

    def in_node_order(blocks: set[ID]) -> list[Object]:
        """The objects among the blocks, and the parents that show instances of them."""
        parents = [parent for obj in scattered.intersection(blocks) for parent in instancing_parents(obj)]
        return sorted(with_faces.intersection([*blocks, *parents]), key=nodes.object_nodes.__getitem__)

    time_dependent = _time_dependent_blocks(player)
    in_takes = {}
    for take in player.takes:
        if moved := in_node_order(time_dependent if take.is_scene else player.affected_blocks(take)):
            in_takes[take] = moved
    if any(take.is_scene for take in player.takes):
        return MovingObjects(in_takes)
    for take in player.takes:
        if take.driven_owners and not player.involves_simulation(take):
            time_dependent -= player.affected_blocks(take)
    in_takes = _with_few_rigid_takes(in_takes, player)
    capabilities = context.target.capabilities
    is_written = {"LIGHT": capabilities.lights, "CAMERA": capabilities.cameras}
    lights_and_cameras = [obj for obj in nodes.object_nodes.keys() & time_dependent if is_written.get(obj.type)]
    matrices = {obj: np.array(obj.matrix_world) for obj in lights_and_cameras}
    return MovingObjects(in_takes, in_node_order(time_dependent), matrices)


def _with_few_rigid_takes(moved: dict[Take, list[Object]], player: TakePlayer) -> dict[Take, list[Object]]:
    """Only a sample of the takes that deform nothing, where many of them cannot play at once in a large scene."""

    def is_rigid(obj: Object) -> bool:
        has_deformers = obj.modifiers or shape_keys.are_animated(obj) or obj.parent_type in ("ARMATURE", "LATTICE")
        return not (has_deformers or instances.may_have_instances(obj))

    limit = max(MIN_RIGID_PASSES, RIGID_BUDGET // max(len(player.animation.objects), 1))
    if len(moved) <= limit:
        return moved
    rigid = set(filter(is_rigid, player.animation.objects))
    groups = player.simultaneous_groups(take for take, objects in moved.items() if rigid.issuperset(objects))
    skipped = set(chain(*groups)).difference(*(groups[index] for index in spread(len(groups), limit)))
    return {take: objects for take, objects in moved.items() if take not in skipped}


def _time_dependent_blocks(player: TakePlayer) -> set[ID]:
    """Blender evaluates these again whenever the frame is set, even to the current one, and lists them to a handler."""
    updated: set[ID] = set()

    def note_updates(scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
        updated.update(present(present(update.id).original) for update in depsgraph.updates)

    handlers: list[Callable[..., None]] = bpy.app.handlers.frame_change_post
    has_other_handlers = bool(handlers)  # Blender evaluates their changes only afterwards
    handlers.append(note_updates)
    try:
        player.evaluate_current_frame()
    finally:
        handlers.remove(note_updates)
    if has_other_handlers:
        return set(player.animation.objects)
    # Blender does not list an instancer when only the objects of its collection change.
    members = updated.intersection(instanced_objects(player.animation.objects))
    users = player.animation.dependencies.downstream(members) if members else set()
    return updated | {obj for obj in users if isinstance(obj, Object) and instanced_collection(obj)}


def _sample_sizes(motion: MovingObjects, reader: VertexReader, nodes: NodeMap) -> dict[Object, int]:
    """The number of vertices to sample, for all objects that move or are skinned and for a few of the other meshes."""
    moving = motion.objects() | reader.with_faces.intersection(nodes.skins)
    static_meshes = reader.mesh_objects - reader.instancers - moving
    static = [obj for obj in nodes.object_nodes if obj in static_meshes]
    size = min(max(TOTAL_VERTICES // max(len(moving), 1), MIN_VERTICES), MAX_VERTICES)
    sizes = dict.fromkeys((static[index] for index in spread(len(static), STATIC_OBJECTS)), MIN_VERTICES)
    return sizes | dict.fromkeys(sorted(moving, key=nodes.object_nodes.__getitem__), size)


def _model_size(objects: dict[Object, MeasuredObject], reader: VertexReader, nodes: NodeMap) -> float:
    """The diagonal of a box around the bounding boxes and the sampled vertices of the visible objects."""
    hidden = {obj for obj, index in nodes.object_nodes.items() if not nodes.scene.nodes[index].visible}
    visible = reader.with_faces - hidden or reader.with_faces
    visible_meshes = visible & reader.mesh_objects
    scene_objects = compat.current_scene().objects
    is_counted = np.array([obj in visible_meshes for obj in scene_objects], bool)
    corners = compat.read_array(scene_objects, "bound_box", np.float32, 24).reshape(-1, 8, 3)[is_counted]
    matrices = compat.read_matrices(scene_objects, "matrix_world")[is_counted]
    points = [(corners @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]).reshape(-1, 3)]
    points += [measured.samples[0].points for obj, measured in objects.items() if obj in visible]
    return meshes.diagonal(np.nan_to_num(np.concatenate(points)))


def _record_takes(tracking: Tracking, clips: dict[Take, Clip], fps: float, player: TakePlayer) -> None:
    moved = tracking.motion.in_takes
    for group in player.simultaneous_groups(moved):
        player.play(*group)
        for frame, takes in _visit_takes(group, player):
            vertices = tracking.reader.read([obj for take in takes for obj in moved[take]])
            for take in takes:
                time = ClipTime(clips[take], (frame - take.start) / fps)
                for obj in moved[take]:
                    measured = tracking.objects[obj]
                    measured.samples.append(measured.sampler.sample(vertices[obj], time))
                    measured.note_deformation(vertices[obj])


def _watch_shape_keys(tracking: Tracking, fps: float, player: TakePlayer, context: ExportContext) -> None:
    """Play every frame for the animated shape keys that the recorded frames did not change, since they may blink."""
    unchanged = {obj for obj, each in tracking.objects.items() if each.key_values and not each.has_animated_keys}
    watched: dict[Take, list[Object]] = {}
    for take, objects in tracking.motion.in_takes.items():
        for obj in unchanged.intersection(objects):
            if compat.mesh_data(obj).shape_keys in player.affected_blocks(take):
                watched.setdefault(take, []).append(obj)
    max_frames = context.options.max_frames
    frames = {take: SampleFrames(take, fps, sparse=is_too_long(take, max_frames)).frames for take in watched}
    for take, _ in player.visit(frames):
        for obj in watched[take]:
            tracking.objects[obj].note_shape_keys()
            if tracking.objects[obj].has_animated_keys:
                unchanged.discard(obj)
        if not unchanged:
            return


def _record_motion_outside_takes(tracking: Tracking, player: TakePlayer, context: ExportContext) -> None:
    """The file shows no motion while no clip plays, so whatever Blender moves then is lost."""
    player.stop()
    start = compat.current_scene().frame_start
    end = compat.current_scene().frame_end
    frames = _visit([round(start + share * (end - start)) for share in SHARES_OF_SCENE], player)
    if player.simulation_start is not None:
        frames = chain(_visit_simulated_frames(player.simulation_start, end, player), frames)
    moved = set()
    for _ in frames:
        for obj, default_matrix in tracking.motion.lights_and_cameras.items():
            if not transforms.is_close(np.array(obj.matrix_world), default_matrix, tolerance=SAME_PLACE):
                moved.add(obj)
        for obj, vertices in tracking.reader.read(tracking.motion.outside_takes).items():
            measured = tracking.objects[obj]
            measured.outside_clips = max(measured.outside_clips, measured.sampler.displacement(vertices))
            measured.deforms_outside_clips |= measured.sampler.is_deformed(vertices)
            measured.note_deformation(vertices)
    if context.options.verify:
        can_be_recorded = not context.target.capabilities.only_skins_move
        remedy = record_scene_remedy(context, has_clips=bool(player.takes)) if can_be_recorded else ""
        for obj in sorted(moved, key=lambda obj: obj.name):
            context.report.note("Stands still, as its motion belongs to no clip", obj, remedy=remedy)


def _tag_nodes(
    objects: dict[Object, MeasuredObject], nodes: NodeMap, context: ExportContext
) -> dict[int, MeasuredObject]:
    """Tag the nodes that draw measured objects. Returns the objects by tag, except any whose faces are not written."""
    by_tag = {nodes.object_nodes[obj]: measured for obj, measured in objects.items()}
    is_shown = copy_visibility(context)
    instance_tags = {
        index: nodes.object_nodes[source.path[0]]
        for index, source in nodes.instance_sources.items()
        if is_shown((*source.path, source.scatter_source or source.path[-1]))
    }
    used_tags = set()
    for index in [*by_tag, *instance_tags]:
        node = nodes.scene.nodes[index]
        tag = instance_tags.get(index, index)
        if node.mesh and tag in by_tag:
            node.tag = tag
            used_tags.add(tag)
            if node.mesh.weights is not None:
                by_tag[tag].max_weight_count = node.mesh.weights.shape[1]
    return {tag: each for tag, each in by_tag.items() if tag in used_tags or not len(each.samples[0].points)}


def _visit(frames: Iterable[float], player: TakePlayer) -> Iterator[float]:
    for frame in frames:
        player.go_to(frame)
        yield frame


def _visit_takes(takes: list[Take], player: TakePlayer) -> Iterator[tuple[float, list[Take]]]:
    """Go to each frame at which some of the playing takes are recorded, and yield it with those takes."""
    if player.has_simulations and takes[0].is_scene:
        return ((frame, takes) for frame in _visit_simulated_frames(int(takes[0].start), int(takes[0].end), player))
    takes_by_frame: dict[float, list[Take]] = {}
    for take in takes:
        for frame in _frames_to_record(take):
            takes_by_frame.setdefault(frame, []).append(take)
    return ((frame, takes_by_frame[frame]) for frame in _visit(sorted(takes_by_frame), player))


def _visit_simulated_frames(start: int, end: int, player: TakePlayer) -> Iterator[float]:
    """Play the first frames one by one, and yield every fourth and the last."""
    last = min(start + SIMULATED_FRAMES, end)
    return (frame for frame in _visit(range(start, last + 1), player) if (last - frame) % 4 == 0)


def _frames_to_record(take: Take) -> list[float]:
    """Whole frames, since between them even an exact export only interpolates. A pose is most extreme at a key."""
    keys = np.unique(np.rint(np.concatenate([(), *take.key_frames.values()])))
    keys = keys[(keys > take.start) & (keys < take.end)]
    frames: list[float] = [round(take.start + share * (take.end - take.start)) for share in SHARES_OF_CLIP]
    if len(keys):
        frames.append(keys[len(keys) // 2])
    else:
        frames[-1] = take.end
    return sorted({float(min(max(frame, take.start), take.end)) for frame in frames})
