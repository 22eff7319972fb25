"""Sampling, reducing and transforming animation curves."""
