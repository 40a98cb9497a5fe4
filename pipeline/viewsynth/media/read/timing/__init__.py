"""Which frame goes with which."""
