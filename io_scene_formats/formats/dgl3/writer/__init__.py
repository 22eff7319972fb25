"""Turns a prepared scene into the records of a DGL3 file. `scene.write` is the entry point."""
