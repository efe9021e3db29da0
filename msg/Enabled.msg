# Whether a planner may move its vehicle. Repeated at 5 Hz for as long as the planner lives.

bool enabled
float64 since_call  # s since its enable service was last called; -1 if not since it started
