"""The site file: typed settings, each default written once, and their checks."""
