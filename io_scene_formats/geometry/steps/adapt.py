"""Kept for the exporter."""

from .skins import limit_skins as limit_skins
