"""Turns the records of an XEG file into a scene. `scene.read` is the entry point."""
