"""File formats. Each reader turns bytes into `Elements`, in the internal node order."""
