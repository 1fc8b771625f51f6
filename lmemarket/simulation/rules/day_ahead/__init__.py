"""A day-ahead market, which clears on forecasts before real time does."""
