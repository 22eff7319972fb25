"""The changes that a scene needs before it is written as an A3D file. `steps.prepare` lists them."""
