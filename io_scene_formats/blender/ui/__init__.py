"""The operators, menus and panels. `registration.register` adds them to Blender."""
