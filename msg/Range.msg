# One range from the radio that a RangeArray names as its source.

string target     # the other end: a radio id or a robot's name
float64 range     # m
float64 variance  # m^2; 0 is unknown
