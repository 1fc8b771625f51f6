"""The numerical machinery behind clearing and balancing."""
