"""The clips of a model in the scene: which objects belong to it, what it can play, and switching between them."""
