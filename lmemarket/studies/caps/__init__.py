"""Caps on the whole run."""
