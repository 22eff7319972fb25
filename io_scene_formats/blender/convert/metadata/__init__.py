"""Reading from files of the built-in formats what Blender's importers do not report: axes, rates, takes, side files."""
