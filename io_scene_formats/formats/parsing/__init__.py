"""Reading and writing bytes, text and numbers, for all formats."""
