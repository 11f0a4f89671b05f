"""Orders and buffers that make a solver's own sweeps faster and smaller."""
