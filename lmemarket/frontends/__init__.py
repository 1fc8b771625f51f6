"""The ways in: the command, the public Mesa model and its live view, and learning environments."""
