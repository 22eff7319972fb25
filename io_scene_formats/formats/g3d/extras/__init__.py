"""What the import of a G3D file remembers for a later export."""
