"""Levels, order and the condensed DAG on a CUDA device."""
