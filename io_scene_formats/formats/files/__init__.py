"""Putting files in place without costing the user one: names, the proof of what is ours, and moving all or nothing."""
