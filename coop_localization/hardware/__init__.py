"""Wire formats of radios, and the frames and commands of autopilots."""
