"""Converts between the bytes of a G3D file and its tree of JSON values, and decodes the arrays in that tree."""
