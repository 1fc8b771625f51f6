"""What a market design other than the single nodal market changes, and where it stops."""
