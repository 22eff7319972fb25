"""From the scene model to Blender's data. `pipeline.import_model` has the steps in order.

Throughout this package a node is identified by its index in `scene.nodes`.
"""
