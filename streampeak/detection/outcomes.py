"""What the networks can take a candidate for."""

OUTCOME_COUNT = 4
NOTHING, LEAVING, RETURNING, CROSSING = range(OUTCOME_COUNT)  # For an edge.
BLINKED, CLOSED = 1, 2  # For the lids.
