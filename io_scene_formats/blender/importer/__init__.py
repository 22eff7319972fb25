"""From the scene model to Blender data."""
