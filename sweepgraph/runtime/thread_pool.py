"""A pool of threads that also works after the main thread has ended.

Python shuts every `ThreadPoolExecutor` down as the main thread ends, though a solver's other
threads may go on to build.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

_Task = tuple[Future[Any], Callable[[], Any]]


class ThreadPool(Executor):
    """Each task starts a thread, until there are `most`. Each thread first calls `prepare`."""

    def __init__(self, most: int, prepare: Callable[[], None] = lambda: None) -> None:
        self._most = most
        self._prepare = prepare
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[_Task | None] = SimpleQueue()  # None ends a thread
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool has been shut down")
            self._tasks.put((future, partial(task, *arguments, **named)))
            if len(self._threads) < self._most:
                # A pool that is never shut down must not keep the process alive.
                thread = threading.Thread(target=self._serve, name="sweepgraph", daemon=True)
                thread.start()
                self._threads.append(thread)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        if cancel_futures:
            with suppress(Empty):
                while task := self._tasks.get_nowait():
                    task[0].cancel()
        self._tasks.put(None)
        if wait:
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        with self._lock:
            if threading.current_thread() not in self._threads:
                return  # a signal cut `submit` short, so `shutdown` would not wait for this thread
        self._prepare()
        while task := self._tasks.get():
            _run(*task)
            del task  # or its result would be held while this thread waits
        self._tasks.put(None)  # for the next thread


def _run(future: Future[Any], call: Callable[[], Any]) -> None:
    if not future.set_running_or_notify_cancel():
        return
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)
        del future, call  # the error's traceback holds this frame, which would make a cycle
