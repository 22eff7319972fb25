"""`grid_mesh` under its former name and path."""

from .mesh.grids import grid_mesh

sheet = grid_mesh
