"""What is asked of a market beyond running it."""
