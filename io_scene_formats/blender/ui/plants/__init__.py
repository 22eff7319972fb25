"""The operators, panels and object properties for XEG plants."""
