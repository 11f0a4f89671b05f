"""The options, and one serial build into memory or into a file."""
