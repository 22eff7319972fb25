"""Scenes that combine features at random: the file plays what Blender shows, or a warning names what differs."""
