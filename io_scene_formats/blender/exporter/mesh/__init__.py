"""From Blender's evaluated meshes to the model's, with their morphs and skins."""
