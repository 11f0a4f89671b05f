"""One material for a cell that is in several groups."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...base.arrays import Array
from ..findings import Finding, note

Combination = tuple[int, ...]  # the groups that some cell is in, in the file's order


def choose_materials(
    combinations: Iterable[Combination], names: Sequence[str] | dict[int, str]
) -> tuple[dict[Combination, int], list[Finding]]:
    """Give each combination its innermost group, as "fuel" is within "all".

    That loses nothing, since the outer groups are unions of materials. Where a cell has no
    innermost group the choice is not plain, and is a fault.
    """
    having = defaultdict(set)
    distinct = list(dict.fromkeys(filter(None, combinations)))
    for index, combination in enumerate(distinct):
        for group in combination:
            having[group].add(index)
    chosen = {each: min(each, key=lambda group: len(having[group])) for each in distinct}
    rivals = {(own, other): None for each, own in chosen.items() for other in each if other != own}
    crossing = [(own, other) for own, other in rivals if not having[own] <= having[other]]
    if crossing:
        one, other = (names[group] for group in crossing[0])
        message = (
            f"the groups {one} and {other} share some cells but not all, and a cell has one "
            "material: choose the groups that are materials, with --materials (materials=)"
        )
        return chosen, [Finding("overlapping_materials", len(crossing), message)]
    if not rivals:
        return chosen, []
    outer = list(dict.fromkeys(names[other] for _, other in rivals))
    message = f"a cell's material is its innermost group, so not {', '.join(outer[:10])}"
    return chosen, [note("nested_materials", len(outer), message)]


def combinations_of(members: Iterable[Array], count: int) -> tuple[Array, list[Combination]]:
    """Return each cell's index among the combinations, and those. Groups count from 0."""
    indices = np.zeros(count, np.int64)
    combinations: list[Combination] = [()]
    for group, cells in enumerate(members):
        before, inverse = np.unique(indices[cells], return_inverse=True)
        indices[cells] = len(combinations) + inverse
        combinations += [(*combinations[index], group) for index in before.tolist()]
    used, indices = np.unique(indices, return_inverse=True)
    return indices, [combinations[index] for index in used.tolist()]
