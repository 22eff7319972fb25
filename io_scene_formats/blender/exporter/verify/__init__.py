"""Recording where Blender shows the exported meshes, and comparing the written file with that."""
