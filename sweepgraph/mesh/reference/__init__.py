"""Reference cells: their types as data, shape functions and face rules."""
