"""An owner's payoff, which every gain, reward and deviation is measured by."""
