"""Measuring how far a written scene is from the vertices that Blender evaluated."""
