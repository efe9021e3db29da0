"""What is assumed: the state, how it moves, and what a sensor makes of it."""
