"""`FittingOptions` under its former path."""

from .options import FittingOptions as FittingOptions
