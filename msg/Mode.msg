# One of the separate places where an ambiguous agent may be.

float64[3] position    # m
float32 weight         # its probability
float32[9] covariance  # m^2, row-major
