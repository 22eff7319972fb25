"""Turns a prepared scene into the records of a G3D file. `scene.write` is the entry point."""
