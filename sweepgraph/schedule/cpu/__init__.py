"""The fast path on a CPU: a table of neighbours, and a byte per cell."""
