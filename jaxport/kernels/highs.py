"""SciPy's mixed-integer solver, kept quiet."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterator
from typing import Any

_one_at_a_time = threading.Lock()


def milp(*arguments: Any, **keywords: Any) -> Any:
    """`scipy.optimize.milp`. HiGHS now and then prints a debugging line, whatever its options say."""
    from scipy import optimize

    with _one_at_a_time, _without_standard_output():
        return optimize.milp(*arguments, **keywords)


@contextlib.contextmanager
def _without_standard_output() -> Iterator[None]:
    try:
        saved = os.dup(1)
    except OSError:  # there is none
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
