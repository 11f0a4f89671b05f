"""The HDF5 file."""
