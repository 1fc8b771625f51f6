"""The credit market's rules and auction, and what they make a tonne worth."""
