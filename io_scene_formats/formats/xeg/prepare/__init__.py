"""The changes that a scene needs before it is written as an XEG file. `steps.prepare` lists them."""
