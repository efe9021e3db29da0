"""Belief propagation: neighbours, rounds, and the errors that agents share."""
