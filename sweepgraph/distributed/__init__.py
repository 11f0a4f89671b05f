"""All that uses MPI, built on the serial pipeline."""
