"""Changes to a whole scene that formats share. A format's `prepare` lists those that it needs.

A step changes the scene's nodes and clips in place. Meshes, materials and tracks are shared with the caller's scene, so
it replaces those. Only `join_by_material` removes nodes. Other steps append them, so indices stay valid.
"""
