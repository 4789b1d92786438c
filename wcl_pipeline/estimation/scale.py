"""The scale of the daily tables: a position is metres upstream of the map's junction, and negative past it."""

BIN_M = 2.0
PAST_M = 30.0  # how far past the junction dwell is recorded
STOP_PAST_M = 12.0  # a stop up to this far past a line is the head of its queue, displaced by GPS scatter
SHORTEST_WAIT_S = 6.0  # a briefer stop is a hesitation, and says nothing of the signal
SAMPLED_VISITS = 100  # of each approach in a day
