"""Turns the records of an A3D file into a scene. `scene.read` is the entry point."""
