uint32 MESSAGE_VERSION = 1
uint64 timestamp
uint8 pose_frame
float32[3] position
float32[4] q
float32[3] position_variance
uint8 reset_counter
