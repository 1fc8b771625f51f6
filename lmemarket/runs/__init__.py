"""One run: playing its windows, its folder, going back into it, and its report."""
