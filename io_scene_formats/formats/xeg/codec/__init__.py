"""Converts between the bytes of an XEG file and its records."""

GROIMP_PROJECT = "this is GroIMP's own project format. Open the project in GroIMP and export the scene as XEG"
