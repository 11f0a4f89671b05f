"""Looking at inputs and results."""
