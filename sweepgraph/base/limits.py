"""The largest inputs that are accepted. Indices are int32, which sets most of them."""

from .errors import InputError
from .memory import free_memory, in_gigabytes

MAX_INDEX = 2**31 - 2  # nodes, cell sides, graph vertices and graph edges
MAX_CELLS = 350_000_000  # six sides each stay within MAX_INDEX
MAX_ISOLATED = 100_000_000  # vertices beyond those that a file's edges could mention
MAX_ORDER = 8
MAX_POLYGON_CORNERS = 1_000
MAX_POLYHEDRON_FACES = 1_000
MAX_ORDINATES = 100_000
MAX_PIXELS = 10_000_000  # of all ordinates together
MAX_POLAR_LEVELS = 1_000
MAX_GAUSS_POINTS = 64
MAX_CELL_UNKNOWNS = 1_000  # of `sweep_system`, which solves each cell as a dense block
MAX_PARTS = 1_000_000
MAX_PATCHES = 64  # of a rank
MAX_THREADS = 1_024
MAX_DEPTH = 16  # of includes or links, one within another
MAX_REPEATED_FILES = 10_000  # includes that name a file which has been read already
MAX_LINKS = 1_000_000  # times that a CGNS file's links are followed
MAX_EXPANSION = 200  # of compressed data; meshes expand 3 to 30 times
FREE_EXPANSION = 256_000_000  # bytes, up to which any ratio will do
MAX_COORDINATE = 1e30  # its ninth power, the highest that is formed, is still finite


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")


def check_expansion(packed: int, unpacked: int, held: int = 0) -> None:
    """Refuse compressed data before it fills the memory, in which `held` bytes of it are now."""
    if unpacked <= FREE_EXPANSION:
        return
    if unpacked > MAX_EXPANSION * packed:
        raise InputError(
            f"its compressed data expands past the limit of {MAX_EXPANSION} times its size, as no "
            "mesh does: if that is meant, save it without compression"
        )
    if unpacked - held > free_memory():
        raise InputError(f"out of memory: it expands to {in_gigabytes(unpacked)} or more")
