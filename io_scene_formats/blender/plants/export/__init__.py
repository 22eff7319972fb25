"""The steps that plants add to an export."""
