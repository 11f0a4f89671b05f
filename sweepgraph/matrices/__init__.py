"""A solver's own sparse matrix: its dependencies, and a sweep of it."""
