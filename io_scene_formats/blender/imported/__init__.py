"""What an import remembers of its file, for Save Back and for the warnings of an export over that file."""
