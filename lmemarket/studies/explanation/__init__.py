"""Why a signal is what it is: one-sided values, emissions curves, and the units that move."""
