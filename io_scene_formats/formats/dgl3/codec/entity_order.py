"""The two orders of an entity's transform: the engine stores rotation first, and the specification scale first."""

import numpy as np

from ....model.types import Array
from .records import Document

CREATOR_TAGS = {"ENGINE": "[PRS]", "SPECIFICATION": "[PSR]"}  # the add-on ends the creator text with one


def rotations_and_scales(document: Document, order: str) -> tuple[Array, Array]:
    """The entities' quaternions (entities, 4) and scales (entities, 3), read in the given order."""
    floats = np.array([entity.rotation_and_scale for entity in document.entities], float).reshape(-1, 7)
    if order == "ENGINE":
        return floats[:, :4], floats[:, 4:]
    return floats[:, 3:], floats[:, :3]


def tagged_creator(creator: str, order: str) -> str:
    """The creator text with the tag of `order` in place of any earlier tag."""
    for tag in CREATOR_TAGS.values():
        creator = creator.removesuffix(tag).rstrip()
    return f"{creator} {CREATOR_TAGS[order]}".lstrip()


def detect_order(document: Document) -> str:
    """The order that the creator's tag names, or else the one that gives more plausible transforms.

    Nothing else tells them apart: both take 28 bytes and say version 300.
    """
    for order, tag in CREATOR_TAGS.items():
        if document.creator.endswith(tag):
            return order
    engine_count, engine_error = _plausibility(document, "ENGINE")
    specification_count, specification_error = _plausibility(document, "SPECIFICATION")
    if specification_count != engine_count:
        return "SPECIFICATION" if specification_count > engine_count else "ENGINE"
    return "SPECIFICATION" if specification_error < engine_error - 1e-5 else "ENGINE"


def _plausibility(document: Document, order: str) -> tuple[int, float]:
    """The number of entities with a unit quaternion and no zero scale, and the sum of all errors in length."""
    rotations, scales = rotations_and_scales(document, order)
    length_errors = np.abs(np.linalg.norm(rotations, axis=1) - 1)
    has_unit_rotation = length_errors <= 0.01
    has_nonzero_scale = (np.abs(scales) > 1e-6).all(axis=1)
    return (has_unit_rotation & has_nonzero_scale).sum(), length_errors.sum()
