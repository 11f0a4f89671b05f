"""Directed graphs: the upwind flow of a batch of ordinates, CSR graphs and their files."""
