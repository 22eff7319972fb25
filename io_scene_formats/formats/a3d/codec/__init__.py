"""Converts between the bytes of an A3D file and its records."""
