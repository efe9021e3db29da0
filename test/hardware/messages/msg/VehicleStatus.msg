uint32 MESSAGE_VERSION = 4
uint8 nav_state
