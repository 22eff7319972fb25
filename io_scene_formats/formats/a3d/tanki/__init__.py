"""Tanki Online's versions of A3D, which share only the extension with Alternativa's."""
