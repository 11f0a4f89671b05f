"""The searches for what touches: outlines of faces, boxes, rays, projection and tiling."""
