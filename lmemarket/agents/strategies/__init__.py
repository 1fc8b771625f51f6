"""How agents behave. `lmemarket.strategies` has the public names."""
