"""The Blender side. This module and `options` import without bpy; the rest needs it."""
