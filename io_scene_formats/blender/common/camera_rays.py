"""Objects that a render has only as holdouts, as shadow catchers or for indirect rays."""

from bpy.types import Object, ViewLayer

from .compat import present

# Ray visibility hides none of these types. A camera does not see a light itself by default, yet the light shines.
UNDRAWN_TYPES = ("LIGHT", "CAMERA", "ARMATURE", "LATTICE", "LIGHT_PROBE", "SPEAKER")


def is_seen_by_camera(obj: Object) -> bool:
    """Whether the object's own settings let a camera ray see its surface."""
    return (obj.visible_camera and not (obj.is_holdout or obj.is_shadow_catcher)) or obj.type in UNDRAWN_TYPES


def unseen_objects(view_layer: ViewLayer) -> set[Object]:
    """The objects that no camera ray sees, by their own settings or by those of a collection that they are in."""
    unseen = {obj for obj in view_layer.objects if not is_seen_by_camera(obj)}
    layers = [view_layer.layer_collection]
    for layer in layers:  # grows as it goes
        if (layer.holdout or layer.indirect_only) and not layer.exclude:
            unseen.update(obj for obj in present(layer.collection).objects if obj.type not in UNDRAWN_TYPES)
        layers += layer.children
    return unseen
