"""Image files: identifying, decoding and editing them, and writing them beside a model in a form its engine reads."""
