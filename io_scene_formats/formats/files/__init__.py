"""Writing a model and its side files without losing any other file: names, records, backups and atomic changes."""
