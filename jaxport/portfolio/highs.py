"""Call HiGHS, SciPy's mixed-integer solver, keep it quiet, and tell what its answers prove."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

_RELATIVE_GAP = 1e-6
# The statuses of SciPy's results.
_OPTIMAL, _AT_LIMIT, _INFEASIBLE, _FAILED = 0, 1, 2, 4
_one_at_a_time = threading.Lock()


class MilpResult(NamedTuple):
    """The answer of the solver.

    Only if it `finished` has it proved that `point` is the best or, where that is None, that there is none.
    """

    point: Float[np.ndarray, " variables"] | None
    bound: float  # no point has a smaller objective
    finished: bool


def minimise(
    objective: Float[np.ndarray, " variables"],
    rows: Any,
    lower: Float[np.ndarray, " variables"],
    upper: Float[np.ndarray, " variables"],
    is_integer: Bool[np.ndarray, " variables"],
    *,
    gap: float,
    seconds: float,
) -> MilpResult:
    """Minimise `objective @ point`, to within the absolute `gap`, subject to the sparse `rows @ point >= 0`.

    Variables are counted from their lower bounds and fixed ones are left out, so HiGHS sees small numbers.
    """
    from scipy import optimize, sparse

    free = np.flatnonzero(lower < upper)
    # SciPy takes only a relative gap. A last variable adds a constant that makes it absolute.
    constant = gap / _RELATIVE_GAP
    relative_gap = _RELATIVE_GAP if gap else 0.0
    matrix = sparse.hstack([rows[:, free], sparse.csr_matrix((rows.shape[0], 1))])
    for presolve in (True, False):  # HiGHS now and then rejects its own point after undoing the presolve
        solved = milp(
            np.r_[objective[free], constant],
            integrality=np.r_[is_integer[free], False],
            bounds=optimize.Bounds(np.r_[np.zeros(len(free)), 1], np.r_[(upper - lower)[free], 1]),
            constraints=optimize.LinearConstraint(matrix, -(rows @ lower)),
            options={"time_limit": seconds, "mip_rel_gap": relative_gap, "presolve": presolve},
        )
        if solved.status != _FAILED:
            break
    if is_proven_infeasible(solved):
        return MilpResult(None, np.inf, True)
    has_bound = solved.status in (_OPTIMAL, _AT_LIMIT) and solved.mip_dual_bound is not None
    bound = solved.mip_dual_bound - constant + objective @ lower if has_bound else -np.inf
    if solved.x is None:
        return MilpResult(None, bound, False)
    point = lower.copy()
    point[free] += np.where(is_integer[free], solved.x[:-1].round(), solved.x[:-1])
    return MilpResult(point, bound, solved.status == _OPTIMAL)


def is_proven_infeasible(solved: Any) -> bool:
    """Tell whether `milp` proved that no point exists. SciPy gives a faulty model the same status."""
    return solved.status == _INFEASIBLE and "infeasible" in solved.message


def milp(*arguments: Any, **keywords: Any) -> Any:
    """Call `scipy.optimize.milp` in silence. HiGHS can print a debugging line, whatever its options say."""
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
