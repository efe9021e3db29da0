std_msgs/Header header
geometry_msgs/Vector3 vel
float32 yaw_rate
