"""What reserves cost where capacity is short."""
