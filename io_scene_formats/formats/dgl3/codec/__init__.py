"""Converts between the bytes of a DGL3 file and its records."""
