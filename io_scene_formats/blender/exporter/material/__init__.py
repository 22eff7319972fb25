"""From Blender's materials and images to the model's, as far as that needs no baking."""
