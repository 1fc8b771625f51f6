"""The Mesa model, its outcome, and the agents that run strategies."""
