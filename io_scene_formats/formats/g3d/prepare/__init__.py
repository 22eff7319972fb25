"""The changes that a scene needs before it is written as a G3D file. `steps.prepare` lists them."""
