"""From Blender data to the scene model. `pipeline.export_model` has the steps in their order."""
