"""What the real program does with a DGL3 file, and what it requires."""
