"""The formats that Blender itself reads and writes: `.blend`, glTF, FBX, OBJ and USD."""
