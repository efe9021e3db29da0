# Ranges that one radio measured at header.stamp.

std_msgs/Header header
string source  # a radio id or a robot's name; if empty, the robot whose topic this is
Range[] ranges
