"""Reading Blender's materials and images into the scene model, without baking."""
