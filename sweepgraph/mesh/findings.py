"""What readers and checks find in a mesh, and the one place where that is judged."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from ..base.errors import InputError

# Each can make a schedule wrong for the problem that was meant. docs/meshes.md has their causes.
FAULTS = (
    "unmerged_nodes",
    "hanging_nodes",
    "overlapping_cells",
    "repeated_cells",
    "tangled_faces",
    "twisted_cells",
    "node_order",
    "surfaces_only",
    "curves_only",
    "unglued",
    "unpaired_faces",
    "missing_cells",
    "missing_groups",
    "missing_file",
    "surplus_lines",
    "overlapping_materials",
    "unread_curvature",
    "later_mesh",
    "decomposed_mesh",
    "one_piece",
    "broken_welded_faces",
    "broken_periodic_faces",
    "broken_hanging_faces",
    "unlike_sector_walls",
)
NOTES = (
    "open_seams",
    "flat_cells",
    "nested_materials",
    "inner_walls",
    "loose_elements",
    "nurbs",
    "inverted_cells",
    "inside_out_corners",
    "separate_pieces",
    "articulation_cells",
)

Allowed = frozenset[str]  # kinds of fault
AllowLike = Iterable[str] | str | None


@dataclass(frozen=True)
class Finding:
    """Something that is wrong with a mesh, or worth knowing about it.

    Attributes
    ----------
    kind : str
        A short name for what was found, such as "unmerged_nodes". It is what `allow` takes.
    count : int
        How many nodes, faces or cells it concerns.
    message : str
        What it is, where, and what to do about it.
    is_fault : bool
        Whether it can spoil a schedule, so that the mesh is refused unless this kind is allowed.

    Examples
    --------
    >>> (finding,) = sg.check_mesh(sg.generate_mesh("beam-hex")).findings
    >>> finding.kind, finding.count, finding.is_fault
    ('articulation_cells', 6, False)
    """

    kind: str
    count: int
    message: str
    is_fault: bool = True

    def __post_init__(self) -> None:
        assert self.kind in (FAULTS if self.is_fault else NOTES), self.kind


def note(kind: str, count: int, message: str) -> Finding:
    """Return a finding that cannot spoil a schedule."""
    return Finding(kind, count, message, is_fault=False)


def one_piece(remedy: str = "give the whole mesh, or read all pieces with --mpi pieces") -> Finding:
    """Return the fault of a file that says that it is one rank's share of a mesh."""
    message = f"it is one rank's piece of a mesh, so its cut would be taken for vacuum: {remedy}"
    return Finding("one_piece", 1, message)


def as_allowed(given: AllowLike) -> Allowed:
    """Check the kinds that a caller allows. A text may have several, with commas between."""
    if given is None:
        return frozenset()
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f'allow lists kinds of fault, such as ["unmerged_nodes"], not {given!r}')
    kinds = {kind.strip() for item in items for kind in item.split(",")} - {""}
    if unknown := sorted(kinds - {*FAULTS, *NOTES}):
        alike = get_close_matches(unknown[0], FAULTS, n=1)
        advice = f"did you mean {alike[0]}?" if alike else f"the kinds are {', '.join(FAULTS)}"
        raise InputError(f"there is no fault {unknown[0]!r} to allow: {advice}")
    return frozenset(kinds).intersection(FAULTS)


def record_of(allowed: Allowed) -> dict[str, str]:
    """Return the attribute of a schedule file that `as_allowed` reads again."""
    return {"allow": ",".join(sorted(allowed))} if allowed else {}


def judge(findings: Iterable[Finding], allowed: Allowed) -> None:
    """Refuse a mesh that has faults which are not allowed, with a line for each."""
    lines = [
        f'{each.message}. To go on regardless, say --allow {each.kind} (allow=["{each.kind}"])'
        for each in findings
        if each.is_fault and each.kind not in allowed
    ]
    if lines:
        raise InputError("\n".join(lines))
