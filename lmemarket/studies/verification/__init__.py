"""Checks that go beyond a run's own: every best response, anyone's signals, random grids."""
