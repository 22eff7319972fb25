"""From Blender data to the scene model."""
