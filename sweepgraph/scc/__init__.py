"""The components of any graph. Nothing here knows of meshes."""
