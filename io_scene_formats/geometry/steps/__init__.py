"""Changes to a whole scene that formats share. A format's `prepare` lists those that it needs.

A step changes the scene's nodes and clips in place. Meshes, materials and tracks are shared with the caller's scene, so
it replaces those. Nodes are only ever appended, so their indices stay valid.
"""
