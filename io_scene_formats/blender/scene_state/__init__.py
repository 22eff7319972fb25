"""Recording the state of the user's scene before an export, and restoring it afterwards."""
