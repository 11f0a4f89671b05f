"""The largest inputs that are accepted. Indices are int32, which sets most of them."""

from .errors import InputError

MAX_INDEX = 2**31 - 2  # nodes, cell sides, graph vertices and graph edges
MAX_CELLS = 350_000_000  # six sides each stay within MAX_INDEX
MAX_ORDER = 8
MAX_POLYGON_CORNERS = 1_000
MAX_POLYHEDRON_FACES = 1_000
MAX_ORDINATES = 100_000
MAX_POLAR_LEVELS = 1_000
MAX_GAUSS_POINTS = 64
MAX_PARTS = 1_000_000
MAX_THREADS = 1_024
MAX_COORDINATE = 1e30  # its ninth power, the highest that is formed, is still finite


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")
