"""Arguments that are on or off. In Python, the text "false" would count as on."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

SWITCH_TYPES = bool, bool | None
_ON = "true", "t", "yes", "y", "on", "1"
_OFF = "false", "f", "no", "n", "off", "0", ""


def as_switch(value: Any, name: str, kind: Any = bool) -> bool | None:
    """Return whether a switch is on. None stays None if `kind`, its annotation, allows that."""
    if value is None and kind is not bool:
        return None
    refusal = InputError(f"{name} is true or false, not {value!r}")
    if isinstance(value, str | bytes):
        text = value.decode(errors="replace") if isinstance(value, bytes) else value
        word = text.strip().strip(".").lower()  # Fortran writes .false.
        if word not in _ON + _OFF:
            raise refusal
        return word in _ON
    try:
        return bool(value)
    except ValueError:  # an array of several values
        raise refusal from None


def checking_switches(function: Function) -> Function:
    """Pass each keyword that is annotated as a switch through `as_switch`."""
    parameters = inspect.signature(function).parameters.values()
    switches = {
        each.name: each.annotation for each in parameters if each.annotation in SWITCH_TYPES
    }

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in switches.keys() & keywords.keys():
            keywords[name] = as_switch(keywords[name], name, switches[name])
        return function(*arguments, **keywords)

    return cast(Function, checked)
