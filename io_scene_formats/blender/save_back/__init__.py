"""What an import remembers of its file, and the steps that write the model back over that file."""
