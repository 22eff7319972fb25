"""Baking Cycles' light into everything that stands still."""
