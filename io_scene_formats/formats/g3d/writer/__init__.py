"""Turns a prepared scene into the JSON values of a G3D file. `scene.write` is the entry point."""
