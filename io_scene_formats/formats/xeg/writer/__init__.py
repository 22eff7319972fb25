"""Turns a prepared scene into the records of an XEG file. `scene.write` is the entry point."""
