"""What the work runs on: compiled kernels, threads and devices."""
