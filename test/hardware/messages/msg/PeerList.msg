# Shaped like a LinkTrack node frame.
uint8 role
uint8 id
uint32 local_time
Peer[] nodes
