"""What the estimator assumes about radios, bodies and networks: each value once, with its reason."""

# Errors of a range: (1 + scale) · distance + common bias + link bias + noise.
NOISE_AT_FIRST = 0.1  # m; what UWB data sheets give, until the ranges show their own
LEAST_NOISE = 0.04  # m; radios that scatter less do so by smoothing, which hides slower errors
NOISE_TIME = 0.8  # s that one fade of a signal lasts; faster ranges repeat its error
SCALE_SIGMA = 0.005  # a radio's error grows with distance, mostly by a per cent or two
COMMON_BIAS_SIGMA = 0.15  # m; antenna delays as shipped
CALIBRATION_TIME = 200.0  # s, over which warmth and battery change the scale and common bias
LINK_BIAS_SIGMA = 0.05  # m at least: antenna patterns and tape measures
LINK_BIAS_SHARE = 0.4  # of the common bias: radios that are far off also differ among themselves
LINK_BIAS_TIME = 40.0  # s, over which moving about changes a link's bias
LINK_MEMORY = 15.0  # s of a link's past that describe it now, and that it may be silent for
POSE_ERROR_TIME = 20.0  # s, over which an autopilot's error of position changes

# The noise's tails: a path may be blocked, which lengthens it, or a value may be wild.
BLOCKED_CHANCE = 0.02  # of a range on a link that was clear; a body or a post is in the way
BLOCKED_SIGMA = 0.5  # m; the detour round it, or the delay through a wall
WILD_CHANCE = 0.01  # of a far reflection, a collision of packets or a damaged digit
WILD_SIGMA = 5.0  # m; as far off as a room is wide
SPELL_TIME = 2.0  # s for which a link tends to stay blocked or wild

# Bodies. Each motion's usual acceleration is in motion.py.
HEIGHT_WANDER = 6e-4  # m²/s, of a pedestrian on uneven ground: 0.2 m in a minute
# m²/s, of a `level` agent among others. With none, its height's variance would shrink for ever,
# and the error samples' chance correlations would come to outweigh it.
LEVEL_WANDER = 5e-6
STAIRS_NOISE = 0.05  # m²/s³; takes a walker to the 0.3 m/s of stairs within two steps
CLIMB_TIME = 2.0  # s, over which a pedestrian's vertical speed dies away
MANOEUVRE_ONSET = 1.0  # s that a turn or a climb takes to begin
MANOEUVRE_TIME = 15.0  # s that it goes on for: one flight of stairs
CARRIED_OFF_CHANCE = 0.01  # that a track whose ranges object to it has lost its agent
ANYWHERE = 300.0  # m around the anchors; no UWB radio reaches further
BOUNDS_SIGMA = 0.1  # m; bounds are typed by hand
SAME_PLACE = 0.25  # m; a body is this large, so nearer places are not worth telling apart

# Judging.
SURPRISE = 2.5  # standard deviations; a smaller miss is noise on 99 ranges in 100
MISFIT_SHARE = 0.3  # of ranges; more cannot be outvoted by the rest with four anchors
MISFIT_TIME = 0.3  # s of nothing but misfits that no passing shadow explains

# Time.
UPDATE_INTERVAL = 0.05  # s; nobody moves a range's noise in less, so faster ranges are gathered
SAME_TIME = 0.15  # s over which the velocity carries a position well enough, forward or back
HEARTBEAT = 0.2  # s between beliefs while no ranges come; planners stop after two
RECENT = 2.0  # s for which a range or a pose still says where a robot is

# Neighbours, whose errors last and are partly ours. See network/cooperation.py.
NEIGHBOUR_ECHO = 2.0  # a neighbour's error counts twice, as it also holds our own last belief
POSITION_ERROR_TIME = 0.4  # s, over which a neighbour's error of position changes
SLOW_ERROR_TIME = 2.0  # s; the same for its height on the level, and its lasting errors
VAGUE_ANGLE = 0.3  # rad of doubt about a link's direction, beyond which no line fits its range
VAGUE_SIGMA = 2.0  # m; a prior or a neighbour within this can be linearised at any range

BETA = 0.1
EVIDENCE_TIME = 1.0
MANOEUVRE_T = 4.0
MZ = 9.0
MR = 1.0
CAP = 3.0
SLOW_FACTOR = 4.0
K = 3.0
KL = 1.0
MT = 0.3
OT = 3.0
CLIP=4.0
PW=1.5
B1 = 0.3
S1 = 0.02
BW = 1.0
TURN_NOISE = 0.1
RADIAL = 0.001
AMB = 1
OM = 0.15
BS = 0.4
BM = 0.5
BN=0.0
PASS=0.2
LC=5
L0=1
RAW=1
