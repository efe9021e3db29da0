# Where a mobile anchor means to fly, from header.stamp on.

std_msgs/Header header
string name
float64 period                   # s between waypoints
geometry_msgs/Point[] waypoints  # the first is where it is at header.stamp
string target                    # the agent that it is heading for, if any
string note                      # why it chose this, if that needs saying
Belief[] relayed                 # agents that it has heard of, without their error samples
