"""What the algorithms share, for the host and for CUDA."""
