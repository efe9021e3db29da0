"""Autopilots: their frames, whether their poses can be trusted, and what they may be told."""
