"""The CUDA kernels of the algorithms, and the code that launches them."""
