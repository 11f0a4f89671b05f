"""Rechecking the volumes, centroids and areas that a set of pieces holds."""

import numpy as np

from ..base.errors import InputError
from ..mesh.checked import CheckedMesh
from ..mesh.geometry.measures import areas_of, centroids_of, volumes_of
from ..runtime.threads import Workers
from ..store.sets import PieceSet
from ..store.writing import measures_hash

_ROUND_OFF = 1e-5  # of the largest value; the pieces' points may have fewer digits


def verify_measures(pieces: PieceSet, mesh: CheckedMesh | None, workers: Workers) -> None:
    """Hold them to their hash, and to those of the whole mesh if there is one."""
    for rank, piece in enumerate(pieces.pieces):
        if piece.provenance.get("measures_hash") not in (None, measures_hash(piece)):
            raise InputError(
                f"{pieces.name}: piece {rank}: its volumes, centroids or areas have changed since "
                "the build"
            )
    if mesh is None:
        return
    measures = {
        "volumes": lambda: volumes_of(mesh.geometry, workers),
        "centroids": lambda: centroids_of(mesh.geometry, workers),
        "face_areas": lambda: areas_of(mesh.geometry, False, workers),
        "boundary_areas": lambda: areas_of(mesh.geometry, True, workers),
    }
    for name, measure in measures.items():
        if name not in pieces.arrays:
            continue
        expected = measure()
        slack = _ROUND_OFF * np.abs(expected).max(initial=0)
        if not np.allclose(pieces.arrays[name], expected, rtol=0, atol=slack):
            raise InputError(f"{pieces.name}: /mesh/{name} are not those of the mesh")
