"""Where a mobile anchor should fly next, and the limits that it must keep."""
