"""Sigma point belief propagation: ranges and beliefs in, beliefs out."""
