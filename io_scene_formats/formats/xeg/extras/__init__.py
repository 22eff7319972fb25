"""What the import of an XEG file remembers for a later export."""
