"""Linear programming, below both the operator and the agents."""
