"""Machine code for users' functions, which may read anything, and so are known by their trace alone."""

import collections
import hashlib
import threading
from collections.abc import Hashable
from concurrent.futures import Executor, Future
from typing import Any

import jax
import numpy as np

from jaxport.kernels.platforms import compiler_options

MOST_IN_MEMORY = 32  # a search has three programs, and a chain six


class RecentPrograms:
    """The last few that were stored."""

    def __init__(self) -> None:
        self._programs: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        return self._programs.get(key)

    def store(self, key: Hashable, program: Any) -> Any:
        with self._lock:
            self._programs[key] = program
            self._programs.move_to_end(key)
            while len(self._programs) > MOST_IN_MEMORY:
                self._programs.popitem(last=False)
        return program


_by_trace = RecentPrograms()


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def trace_digest(traced: Any, lowered: Any) -> str | None:
    """None where the program calls back into Python, whose functions its text does not show."""
    if "callback" in (text := lowered.as_text()):
        return None
    constants = [
        jax.random.key_data(c) if "key" in str(getattr(c, "dtype", "")) else c for c in traced.jaxpr.consts
    ]
    return digest(text, [np.asarray(constant).tobytes() for constant in constants])


def has_failed(code: Future[Any]) -> bool:
    return code.done() and (code.cancelled() or code.exception() is not None)


def compile_by_trace(traced: Any, lowered: Any, device: Any, pool: Executor) -> Future[Any]:
    """What was just traced is the truth about a user's code, so an equal trace may reuse its machine code."""
    options, content = compiler_options(device.platform), trace_digest(traced, lowered)
    key = content, device, str((lowered.in_tree, traced.jaxpr.in_avals, lowered.out_tree, options))
    if (code := _by_trace.get(key)) is None or has_failed(code):
        code = pool.submit(lowered.compile, options)
    return code if content is None else _by_trace.store(key, code)
