"""The `coop-loc` command."""
