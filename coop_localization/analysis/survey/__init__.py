"""Anchor positions from the ranges between the anchors."""
