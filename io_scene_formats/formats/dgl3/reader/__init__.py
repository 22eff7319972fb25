"""Turns the records of a DGL3 file into a scene. `scene.read` is the entry point."""
