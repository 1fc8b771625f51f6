"""Finding the prices of allowances, before the first window is played."""
