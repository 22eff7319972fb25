"""Finds what the engine would fail on in an A3D file. `model.check` is the entry point."""
