"""Walls that pass flux from one ordinate to another."""
