"""What the real program does with an A3D file, and what it requires."""
