"""Judging a partition, without MPI."""
