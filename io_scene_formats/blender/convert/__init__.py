"""The command's conversions from and to the built-in formats, which Blender itself reads and writes.

Those are `.blend`, glTF, FBX, OBJ and USD.
"""
