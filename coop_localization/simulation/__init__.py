"""A simulated world, and the closed loop in one process."""
