# The Gaussian marginal of one robot's state at header.stamp, and what its neighbours need.

uint8 STARTING=0   # no range used yet: this is the prior
uint8 AMBIGUOUS=1  # separate places fit the ranges
uint8 TRACKING=2
uint8 COASTING=3   # no range used lately: this is a prediction
uint8 LOST=4       # silent for long, or contradicted by its ranges
uint8 ANCHOR=5     # a mobile anchor's own report of its position

std_msgs/Header header
string name
uint8 status
uint8 round                    # of belief propagation within this update
uint32 sequence                # counts the sender's updates
float64[6] mean                # x, y, z (m), then their rates (m/s)
float64[36] covariance         # of the mean, row-major; covers all modes
float64[3] acceleration_noise  # m^2/s^3 along x, y and z, to predict the belief with
float32 range_bias             # m that its own radio is thought to add to each range
Mode[] modes                   # at most 4, heaviest first; empty unless ambiguous
string[] neighbours            # at most 12 robots it has ranged with lately, nearest first
int8[] error_samples           # none, or 6 x 128 whitened errors in fixed point, row-major
