"""What every stage builds on: errors, limits, kernels, threads, devices and files."""
