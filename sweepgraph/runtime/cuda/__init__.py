"""A CUDA device, through CuPy, which is imported only when one is opened."""
