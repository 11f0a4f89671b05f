"""Fields of a dataclass that are made on first use."""

import threading
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

Value = TypeVar("Value")
Holder = TypeVar("Holder")


class Deferred:
    """Stands in some fields of a `Deferring` dataclass, and has an attribute named as each."""

    def __init__(self) -> None:
        self.lock = threading.RLock()

    def afresh(self) -> Self:
        """Return a copy that has made nothing yet."""
        raise NotImplementedError


class once(Generic[Value]):
    """A `cached_property` of a `Deferred`, which threads make once, and each object on its own."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make = make

    def __get__(self, deferred: Any, _: type) -> Value:
        if deferred is None:
            return self  # type: ignore[return-value]
        name = self._make.__name__
        with deferred.lock:
            if name not in vars(deferred):
                setattr(deferred, name, self._make(deferred))
        return vars(deferred)[name]


class Deferring:
    """A field that holds a `Deferred` reads as that one's attribute of the same name."""

    if not TYPE_CHECKING:  # or any name would pass for an attribute

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            return getattr(value, name) if isinstance(value, Deferred) else value


def held_in(holder: Any, kind: type | None = None) -> dict[str, Any]:
    """Return a dataclass's fields, or those that `kind` defines, without making any."""
    held = vars(holder)
    return {name: held[name] for name in _names_of(kind or type(holder))}


@cache
def _names_of(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)]


def amended(holder: Holder, **changes: Any) -> Holder:
    """`dataclasses.replace`, without making any field."""
    return type(holder)(**held_in(holder) | changes)


def afresh(holder: Holder, *arguments: Any) -> Holder:
    """Return a copy that has made nothing yet, and leaves nothing in the original when it does."""
    return _renewed(holder, {}, arguments)


def _renewed(value: Any, copies: dict[int, Deferred], arguments: tuple) -> Any:
    if isinstance(value, Deferred):
        return copies.setdefault(id(value), value.afresh(*arguments))
    if not isinstance(value, Deferring):
        return value
    held = held_in(value).items()
    return amended(value, **{name: _renewed(each, copies, arguments) for name, each in held})
