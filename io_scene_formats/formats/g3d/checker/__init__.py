"""Finds what libGDX would fail to load or draw wrongly in a G3D file. `model.check` is the entry point."""
