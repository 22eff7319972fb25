"""Games find a mesh part by its id, so a mesh that came from a file remembers the ids of its parts."""

from dataclasses import replace

from ....model.mesh import TRIANGLES, Mesh, Part


def _key(part: Part) -> str:
    """What tells a part from the others, also after Blender. There, lines and points have only their slot."""
    return f"{part.kind}:{part.group if part.kind == TRIANGLES else part.slot}"


def with_part_ids(mesh: Mesh, ids: list[str]) -> Mesh:
    """The mesh with an id for each part. No two parts of lines, or of points, may share a slot."""
    parts = [Part(part.indices, part.slot, group=place) for place, part in enumerate(mesh.parts)]
    ids_by_key = {_key(part): part_id for part, part_id in zip(parts, ids, strict=True)}
    return replace(mesh, parts=parts, extras={"g3d": {**mesh.extras.get("g3d", {}), "part_ids": ids_by_key}})


def remembered_ids(mesh: Mesh) -> dict[str, str]:
    return mesh.extras.get("g3d", {}).get("part_ids", {})


def identified_parts(mesh: Mesh) -> list[tuple[Part, str | None]]:
    """The parts that draw something, in their file's order and with their ids, and then those that are new.

    Where an edit has divided a part among materials, the largest piece has the id.
    """
    parts = [part for part in mesh.parts if len(part.indices)]
    largest_by_key = {_key(part): part for part in sorted(parts, key=lambda part: len(part.indices))}
    ids = {largest_by_key[key]: part_id for key, part_id in remembered_ids(mesh).items() if key in largest_by_key}
    return [*ids.items(), *((part, None) for part in parts if part not in ids)]
