"""All that we use of Numba beyond its public interface.

It buys a safe cache, a quick start and leaner kernels, and none of it changes a result. So if a
newer Numba lacks any of it, kernels are compiled plainly and not cached, with one warning.
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numba
from numba import types

from ..base.errors import warn

_PUBLIC_OPTIONS = "nogil", "error_model"
_PRIVATE_OPTIONS = "_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper", "no_rewrites"


class Store(Protocol):
    """Where one kernel's compiled forms are kept, as bytes."""

    def load(self, signature: Any) -> bytes | None: ...
    def save(self, signature: Any, content: bytes) -> None: ...


def _probe() -> None:
    """Raise an error unless Numba has everything that this module uses."""
    from numba.core import serialize
    from numba.core.compiler import CompileResult
    from numba.core.cpu import CPUTargetOptions
    from numba.core.registry import CPUDispatcher, cpu_target
    from numba.core.runtime import rtsys

    needed = [
        (serialize, ["dumps"]),
        (CompileResult, ["_rebuild", "_reduce"]),
        (CPUTargetOptions, _PRIVATE_OPTIONS),
        (CPUDispatcher, ["get_call_template"]),
        (CPUDispatcher(lambda: None), ["_cache"]),
        (cpu_target.target_context.codegen(), ["magic_tuple"]),
        (rtsys, ["initialize"]),
        (types, ["unliteral"]),
    ]
    for holder, names in needed:
        for name in names:
            getattr(holder, name)


@cache
def are_usable() -> bool:
    try:
        _probe()
    except Exception as error:
        _give_up(error)
        return False
    return True


_given_up = False


def _give_up(error: Exception) -> None:
    global _given_up
    if not _given_up:
        _given_up = True
        warn(
            f"Numba {numba.__version__} is not as sweepgraph expects ({error!r}), so kernels are "
            "compiled in every run: upgrade sweepgraph, or install an older Numba",
            UserWarning,
        )


def compiled(function: Callable[..., Any], store: Store | None, **options: Any) -> Any:
    """Return a dispatcher that compiles `function` on first use, and keeps it in `store`."""
    if not are_usable():
        public = {name: value for name, value in options.items() if name in _PUBLIC_OPTIONS}
        return numba.njit(**public)(function)
    dispatcher = numba.njit(**options)(function)
    # Numba would compile a helper anew for each constant that it is given. Once is enough.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(types.unliteral, kinds)), named
    )
    if store is not None:
        dispatcher._cache = _Cache(store)
    return dispatcher


def processor() -> object:
    """Return what tells the processor that Numba compiles for."""
    if not are_usable():
        return None
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen().magic_tuple()


def item_address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit the address of `array[index]`, for an intrinsic."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


class _Cache:
    """A `Store`, as Numba's dispatcher asks for it."""

    cache_path = None

    def __init__(self, store: Store) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        """At most Numba's runtime is set up. Its compiler would take over half a second."""
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        if (content := self._store.load(signature)) is None:
            return None
        try:
            if b"NRT_" in content:  # it names a symbol of the runtime, which few kernels need
                rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(content))
        except (AttributeError, TypeError) as error:
            return _give_up(error)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Helpers' empty environments are left out, as loading them would import the compiler."""
        from numba.core import serialize

        try:
            *parts, environments = result._reduce()
            needed = tuple(each for each in environments if each.consts)
            content = serialize.dumps((*parts, needed))
        except (AttributeError, TypeError) as error:
            return _give_up(error)
        self._store.save(signature, content)

    def flush(self) -> None:
        """No entry goes out of date."""
