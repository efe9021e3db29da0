# What belongs to an agent's Belief of the same stamp, if it has odometry or radios side by side.
# It is sent just before that belief.

std_msgs/Header header
string name
float64 yaw           # rad, anticlockwise from x; NaN if none is estimated
float64 yaw_variance  # rad^2; pi^2/3 if it may face any way; NaN along with yaw
float64 drift         # m^2/s that its horizontal variance grows on odometry alone; NaN without
