"""The options of the formats that have bones but no morphs."""

from dataclasses import KW_ONLY

from .options import EngineWriteOptions, option, options_class, writes_skins


@options_class
class FittingOptions(EngineWriteOptions):
    # By keyword, so that the options of the formats keep their positions.
    _: KW_ONLY
    fit_bones: int = option(
        default=0,
        label="Fit Bones",
        help="Add up to this many bones to each mesh, to play shape keys, cloth and whatever else its skin cannot",
        group="Armature",
        least=0,
        most=256,
        applies=writes_skins,
    )

    def skin_limits(self) -> tuple[int, int]:
        """The most weights on a vertex, and the most joints in a draw call."""
        raise NotImplementedError
