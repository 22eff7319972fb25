"""Finds what the engine would fail on in a DGL3 file. `model.check` is the entry point."""
