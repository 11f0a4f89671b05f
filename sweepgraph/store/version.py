"""What marks a schedule file."""

FORMAT, FORMAT_VERSION = "sweepgraph", 1
PIECE_FORMAT = "sweepgraph-piece"  # one rank's file of a set
