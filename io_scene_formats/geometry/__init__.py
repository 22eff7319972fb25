"""Operations on the scene model, shared by the formats and the Blender side."""
