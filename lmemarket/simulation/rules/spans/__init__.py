"""Prices that span windows: of allowances, and of caps on the whole run. Start at `search.py`."""
