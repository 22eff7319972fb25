"""The DGL3, G3D and A3D settings of Blender's data-blocks, and their panels, and the preferences that hide them.

Each format's module has `SETTINGS`, a property group for each type of data-block, which is registered as `ATTRIBUTE`,
and `CLASSES`, its panels and operators.
"""
