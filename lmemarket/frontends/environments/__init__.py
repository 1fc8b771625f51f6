"""The market as a game for learners. `lmemarket.environments` has the public names."""
