"""The scene model that every format reads into and writes from.

It uses Blender's conventions: Z up, column vectors, counter-clockwise front faces (a mirroring node does not turn its
mesh inside out), UV origin at the bottom left, linear colours. Times are seconds and quaternions are x, y, z, w.

`extras` hold what only one format has, as JSON values under that format's key: `extras["a3d"] = {...}`.
`properties` are the user's own, and become Blender's custom properties.

Arrays are shared between copies, so code replaces an array and never writes into one that it did not make.
"""
