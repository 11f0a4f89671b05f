"""What the points give: orientation, normals and sizes."""
