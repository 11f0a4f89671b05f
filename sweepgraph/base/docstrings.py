"""Describing an attribute once, in the class that defines it."""

import inspect
import re
from typing import TypeVar

Kind = TypeVar("Kind", bound=type)

_SECTION = re.compile(r"^Attributes\n-+\n(.*?)(?=\n\n|\Z)", re.M | re.S)
_ENTRY = re.compile(r"^(\w+) : .*(?:\n .*)*", re.M)


def listing_inherited(kind: Kind) -> Kind:
    """Add to a docstring's Attributes those of its bases that it does not word for itself."""
    entries: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        for section in _SECTION.findall(inspect.cleandoc(base.__doc__ or "")):
            entries |= {entry[1]: entry[0] for entry in _ENTRY.finditer(section)}
    listed = "Attributes\n----------\n" + "\n".join(entries.values())
    kind.__doc__ = _SECTION.sub(lambda _: listed, inspect.cleandoc(kind.__doc__ or ""))
    return kind
