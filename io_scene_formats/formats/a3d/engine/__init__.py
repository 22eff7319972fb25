"""What Alternativa3D ("the engine") and Tanki Online do with a file, and what they require of it."""
