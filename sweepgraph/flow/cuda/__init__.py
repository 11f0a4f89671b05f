"""Flow and upwind graphs on a CUDA device."""
