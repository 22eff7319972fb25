"""Reference shaders: each engine's formula, applied to a written file and compared with Cycles."""
