"""Carbon credits: who trades them, at what price, and what that price does to dispatch."""
