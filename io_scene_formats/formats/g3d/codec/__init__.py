"""Converts between the bytes of a G3D file and its records."""
