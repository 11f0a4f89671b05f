"""MPI: ranks that share out the ordinates, or the cells."""
