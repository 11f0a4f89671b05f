"""Meshes: cell types, reading, faces, normals and generators."""
