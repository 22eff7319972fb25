"""XEG plants in Blender: the steps that they add to an import and an export, and editing them."""
