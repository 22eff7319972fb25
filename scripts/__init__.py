"""Scripts for building, testing and measuring the add-on. Run them from the project's root with `python -m`."""
