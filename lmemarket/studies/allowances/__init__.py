"""The books and checks of a run that has allowances."""
