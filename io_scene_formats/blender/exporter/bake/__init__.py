"""Baking with Cycles: rendering the channels of a material that its format cannot hold into images or values."""
