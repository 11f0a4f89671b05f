"""Spoiling one entry of each dataset of a file, to see what `verify` lets through."""

from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
from support import datasets

import sweepgraph as sg


def changed(values, rng):
    values = values.copy()
    entry = rng.integers(values.size)
    old = values.flat[entry]
    values.flat[entry] = 1.25 * old + 0.01 if values.dtype.kind == "f" else old ^ 1
    return values


def passed_changes(path, verify, tries=3):
    """Return, by dataset, the share of changes that `verify()` passes.

    Of the groups that every ordinate has, one ordinate's will do.
    """
    rng, sound, shares = np.random.default_rng(0), Path(path).read_bytes(), {}
    verify()
    for name, values in datasets(path).items():
        ordinates = [word for word in name.split("/") if word.isdigit()]
        if ordinates not in ([], ["1"]) or not values.size:
            continue
        for _ in range(tries):
            with h5py.File(path, "r+") as file:
                del file[name]  # which spares those that are links to it
                file[name] = changed(values, rng)
            try:
                verify()
            except sg.InputError:
                continue
            finally:
                Path(path).write_bytes(sound)
            shares[name] = shares.get(name, 0) + 1 / tries
    return shares


def passed_deletions(path, verify):
    """Return the datasets and groups of one ordinate without which `verify()` passes."""
    sound, passed = Path(path).read_bytes(), []
    names = [name for name in datasets(path) if "1" in name.split("/")]
    for name in {*names, *(name.rpartition("/")[0] for name in names)}:
        with h5py.File(path, "r+") as file:
            del file[name]
        with suppress(sg.InputError):
            verify()
            passed.append(name)
        Path(path).write_bytes(sound)
    assert names
    return passed
