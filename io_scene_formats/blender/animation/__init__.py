"""Finding the actions and NLA strips that become clips, and playing them in Blender."""
