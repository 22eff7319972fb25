"""Converts between the bytes of an XEG file and its records."""
