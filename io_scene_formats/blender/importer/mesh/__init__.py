"""From the model's meshes to Blender's mesh data and mesh objects."""
