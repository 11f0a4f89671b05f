"""Flow on a CUDA device. Normals are evaluated where they are used, and never stored."""
