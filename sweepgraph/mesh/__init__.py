"""The mesh: its doors, its generators, and the folders that it is built from."""
