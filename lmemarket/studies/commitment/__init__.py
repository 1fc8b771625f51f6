"""Where the theorems stop, once commitment is solved and fixed."""
