"""Faults of a mesh that would spoil a schedule."""
