"""sweep_system: all ordinates and groups of a solver's own matrices, alone or on ranks."""
