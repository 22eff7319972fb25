"""What the real program does with an XEG file, and what it requires."""
