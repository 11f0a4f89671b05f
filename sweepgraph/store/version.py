"""What marks a schedule file."""

FORMAT = "sweepgraph"
PIECE_FORMAT = "sweepgraph-piece"  # one rank's file of a set
FULL, COMPACT = 1, 2  # the versions of the format
