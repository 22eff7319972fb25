"""The base classes of the operators for plants."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import bpy

from ...common.compat import present
from ...common.declare import OperatorBase, Outcome


@contextmanager
def _in_object_mode() -> Iterator[None]:
    """A mesh's data is stale in Edit Mode, and is overwritten on leaving it."""
    is_editing = bpy.context.mode == "EDIT_MESH"
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if is_editing and bpy.context.object:  # pruning may have deleted it
            bpy.ops.object.mode_set(mode="EDIT")


class PlantOperator(OperatorBase):
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ...plants.lookup import PlantError

        try:
            with _in_object_mode():
                self.run(context)
        except PlantError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class PlantDialogOperator(PlantOperator):
    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        return present(context.window_manager).invoke_props_dialog(self)


def search_types(_operator: object, _context: object, _typed: str) -> list[str]:
    from ...plants import lookup, organs

    with suppress(lookup.PlantError):
        return organs.type_names()
    return []
