"""Periodic walls: the motions that repeat a mesh, and the faces that those carry onto each other.

A file's pairs of nodes and a caller's pairs of walls only tell a motion. The faces are always
paired by geometry, on a whole mesh and in a rank's halo alike.
"""
