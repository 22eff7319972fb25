"""The changes that a scene needs before it is written as a DGL3 file. `steps.prepare` lists them."""
