"""Fitting bones and weights to vertex animation."""
