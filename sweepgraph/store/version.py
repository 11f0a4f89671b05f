"""What marks a schedule file."""

FORMAT, FORMAT_VERSION = "sweepgraph", 1
