"""A short module for each published algorithm."""
