"""What the real program does with a G3D file, and what it requires."""
