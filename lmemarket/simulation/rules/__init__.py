"""Market rules that reach beyond one clearing. A new one is a `Rule`, and a line in `listed.py`."""
