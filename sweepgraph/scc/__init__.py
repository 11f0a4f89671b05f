"""Strongly connected components: one module per algorithm, listed in `registry`."""
