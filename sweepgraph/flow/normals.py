"""What the flow is decided from: the normals of a mesh's faces, or those that a solver gave."""

from ..mesh.geometry.normals import MeshNormals
from .face_list import GivenNormals

Normals = MeshNormals | GivenNormals
