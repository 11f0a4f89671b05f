"""Geometry on a CUDA device. Each kernel file names the host code whose twin it is."""
