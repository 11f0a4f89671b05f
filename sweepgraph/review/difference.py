"""Naming the first difference between two results."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ..base.errors import InputError
from ..runtime.comparing import Comparable, differences
from ..schedule.local.sweeps import LocalSweeps
from ..schedule.results import Acyclic, Sweep
from ..store.loading import SweepsLike, as_sweeps

ResultLike = SweepsLike | Sweep | Acyclic | LocalSweeps


def first_difference(one: ResultLike, other: ResultLike) -> str | None:
    """Say where two results first differ. They are ``==`` if they do not.

    Their arrays are compared exactly, and the names of their walls and materials. How they were
    built, and where they are stored, does not count.

    Parameters
    ----------
    one, other : Sweeps, Sweep, Acyclic, LocalSweeps or path
        Two of one kind. A path is that of a schedule file, or of a folder of pieces.

    Returns
    -------
    str or None
        The array, the position in it and both values. It is None if they are equal.

    Raises
    ------
    InputError
        If they are not results of one kind.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.first_difference(sg.build(mesh, "S2"), sg.build(mesh, "S2", dag=False))
    'only the first has sweeps/0/dag_offsets'
    """
    with _opened(one) as ours, _opened(other) as theirs:
        if type(ours) is not type(theirs) or not isinstance(ours, Comparable):
            kinds = f"{type(ours).__name__} and {type(theirs).__name__}"
            raise InputError(f"first_difference takes two results of one kind, not {kinds}")
        return next(differences(ours, theirs), None)


def _opened(result: ResultLike) -> AbstractContextManager[Any]:
    return as_sweeps(result) if isinstance(result, str | os.PathLike) else nullcontext(result)
