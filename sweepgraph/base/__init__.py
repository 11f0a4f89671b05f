"""What every stage builds on: errors, limits, arrays, text and files."""
