"""Turns a prepared scene into the records of an A3D file. `scene.write` is the entry point."""
