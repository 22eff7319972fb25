"""Turns the JSON values of a G3D file into a scene. `scene.read` is the entry point."""
