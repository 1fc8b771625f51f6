"""Rounds of a representative period, with building between them."""
