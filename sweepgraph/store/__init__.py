"""Schedules at rest: HDF5 files, their statistics and checks, VTU export and plots."""
