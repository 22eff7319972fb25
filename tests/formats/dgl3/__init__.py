"""Tests of the DGL3 format that need no Blender."""
