"""From faces and ordinates to flow."""
