"""Market designs: who is paid what for a cleared window, and which checks must then hold."""
