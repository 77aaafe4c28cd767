"""qhelm as a backend of Qibo."""
