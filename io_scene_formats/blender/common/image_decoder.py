"""Blender's image decoder, from `pixels`."""

from .pixels import decode_file, offer_blenders_decoder

__all__ = ["decode_file", "offer_blenders_decoder"]
