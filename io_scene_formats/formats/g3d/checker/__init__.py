"""Finds what the engine would fail on in a G3D file. `model.check` is the entry point."""
