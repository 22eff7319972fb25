"""What the plants add to Blender's interface."""

import bpy

from ...properties.registration import BlockSettings, Registration
from . import operators, panels
from .properties import ATTRIBUTE, XegSettings

REGISTRATION = Registration(
    classes=(XegSettings, *operators.CLASSES, *panels.CLASSES),
    settings=(BlockSettings(bpy.types.Object, ATTRIBUTE, XegSettings),),
    menu_entries={"VIEW3D_MT_add": panels.draw_add_menu},
)
