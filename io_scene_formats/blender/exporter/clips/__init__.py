"""From takes to the model's clips."""
