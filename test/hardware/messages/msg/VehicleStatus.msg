uint32 MESSAGE_VERSION = 4
uint64 armed_time
uint64 takeoff_time
uint8 arming_state
uint8 nav_state
