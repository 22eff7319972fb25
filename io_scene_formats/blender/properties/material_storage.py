"""Values that a material's nodes hold, for several formats. The code that reads nodes loads on first use."""

from typing import NamedTuple, cast

from bpy.types import ID, Material

from ..common.stored import PropertyValue


class ImageSlot(NamedTuple):
    """Whether there is an unconnected image node for a texture that only one format has."""

    role: str

    def read(self, block: ID) -> PropertyValue:
        from . import material_nodes

        return bool(material_nodes.slot_nodes(cast(Material, block), self.role))

    def write(self, block: ID, value: PropertyValue) -> None:
        from . import material_nodes

        change = material_nodes.add_slot if value else material_nodes.remove_slot
        change(cast(Material, block), self.role)


class Additive:
    def read(self, block: ID) -> PropertyValue:
        from . import material_nodes

        return material_nodes.is_additive(cast(Material, block))

    def write(self, block: ID, value: PropertyValue) -> None:
        from . import material_nodes

        material = cast(Material, block)
        was_on = material_nodes.is_additive(material)
        material_nodes.set_additive(material, is_on=bool(value))
        if material_nodes.is_additive(material) != was_on:
            material_nodes.set_blending(material, is_needed=not was_on)
