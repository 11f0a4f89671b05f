"""The mesh, its generators, and the folders that it is built from."""
