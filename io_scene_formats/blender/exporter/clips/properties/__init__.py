"""Animated properties other than transforms and shape keys: those that become tracks, and those that are lost."""
