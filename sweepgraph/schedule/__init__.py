"""From flow to a schedule."""
