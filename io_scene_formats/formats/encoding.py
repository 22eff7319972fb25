"""The steps that take a scene to a format's writer, in their order."""

from collections.abc import Callable, Collection

from ..geometry import transforms
from ..geometry.steps.join import join_by_material
from ..geometry.steps.keys import reduce_track_keys
from ..geometry.steps.origin import move_to_origin
from ..geometry.steps.repair import repair
from ..geometry.verify.posed_vertices import WrittenScene
from ..model.animation import Clip
from ..model.messages import Report, SetOption
from ..model.scene import Scene
from ..model.types import Array
from .capabilities import reduce_to_capabilities
from .files.output import Chunks, Output
from .format import AnyFormat
from .optimize import file_origin, keep_chosen_clips, nodes_to_join
from .options import EngineWriteOptions, WriteOptions, options_of
from .space import convert_space, rotation_from_file


def encode_scene(
    file_format: AnyFormat,
    original: Scene,
    options: WriteOptions,
    output: Output,
    *,
    verify: Callable[[WrittenScene], None] | None,
    caller_options: Collection[str],
    collection_offset: Array | None,
) -> Chunks:
    """The model's bytes, made from a copy of the scene. Side files and warnings go to `output`."""
    scene = original.copy()
    clip_copies = dict(zip(original.clips, scene.clips, strict=True))
    for clip in scene.clips:
        clip.duration = clip.duration or clip.last_key()
    repair(scene, output.report)
    static_nodes = nodes_to_join(scene, options)
    origin = file_origin(scene, options, collection_offset)
    keep_chosen_clips(scene, options, output.report, is_batch=output.is_batch)
    reduce_to_capabilities(scene, file_format.label, options, output.report)
    move_to_origin(scene, origin)
    if isinstance(options, EngineWriteOptions):
        reduce_track_keys(scene, share=options.key_tolerance)
    joined_tags = join_by_material(scene, static_nodes) if static_nodes else {}
    convert_space(scene, file_format, options, to_file=True)
    if isinstance(options, EngineWriteOptions):
        output.texture_folder = options.texture_folder
        output.max_texture_size = options.max_texture_size
    encoded = file_format.writer().write(scene, output, options)
    _drop_other_remedies(output.report, {*options_of(type(options)), *caller_options})
    if verify:
        written = encoded.written_scene()
        from_file = transforms.affine(rotation_from_file(file_format, options)[:3, :3] / options.scale, origin)
        verify(WrittenScene(written, from_file, _written_clips(clip_copies, written), joined_tags))
    return encoded.chunks


def _drop_other_remedies(report: Report, option_names: set[str]) -> None:
    for message in report.entries:
        if isinstance(message.remedy, SetOption) and message.remedy.option not in option_names:
            message.remedy = ""


def _written_clips(copies: dict[Clip, Clip], written: Scene) -> dict[Clip, Clip]:
    """The written clip for each original that has one: its copy, or else the clip with its copy's current name."""
    by_name = {clip.name: clip for clip in written.clips}
    matches = {original: copy if copy in written.clips else by_name.get(copy.name) for original, copy in copies.items()}
    return {original: clip for original, clip in matches.items() if clip}
