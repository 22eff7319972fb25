"""Exporting from the window: the dialog, Export Again, and what a scene remembers of its exports."""
