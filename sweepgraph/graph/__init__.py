"""Any directed graph. Nothing here knows of meshes."""
