"""The public Mesa model, which its user steps."""
