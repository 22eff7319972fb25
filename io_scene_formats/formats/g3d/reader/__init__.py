"""Turns the records of a G3D file into a scene. `scene.read` is the entry point."""
