"""The least volatility at given returns with few assets, by mixed-integer quadratic programming.

The solver is CPLEX. Its free edition takes 1,000 variables, which is 500 assets.
"""

import json
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from experiments.peers.case import Case

TARGETS = 10
# Weekly variances are small enough to drown in a solver's absolute tolerances.
PERCENT = 100


class Optimum(NamedTuple):
    target: float  # the least mean return allowed
    best: float  # the volatility of the best portfolio that the solver found
    bound: float  # no portfolio has a lower volatility
    proven: bool
    seconds: float


def target_returns(case: Case) -> np.ndarray:
    """Step evenly from the return of the least-variance portfolio of any size toward the best asset's."""
    returns = case.returns.to_numpy()
    mean = returns.mean(axis=0)
    # The least-variance weights are proportional to this problem's solution.
    weights = nnls(np.vstack([returns - mean, np.ones_like(mean)]), np.r_[np.zeros(len(returns)), 1])[0]
    return np.linspace(weights @ mean / weights.sum(), mean.max(), TARGETS, endpoint=False)


def least_volatility(case: Case, target: float, time_limit: float, cache: Path | None = None) -> Optimum:
    file = cache and cache / f"{case.problem_name()}_cplex_{time_limit:g}s_{target:.6f}.json"
    if file and file.exists():
        return Optimum(**json.loads(file.read_text()))
    optimum = _solve(case, float(target), time_limit)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(optimum._asdict()))
    return optimum


def volatility_gaps(
    front: np.ndarray, targets: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the relative excess volatility: of the next portfolio at or above each target, and interpolated.

    `front` holds non-dominated (mean, variance) rows. A target above all of them is missed without limit.
    """
    mean, variance = front[np.argsort(front[:, 0])].T
    volatility = np.sqrt(variance)
    at_or_above = np.r_[volatility, np.inf][np.searchsorted(mean, targets)]
    return at_or_above / truth - 1, np.interp(targets, mean, volatility, right=np.inf) / truth - 1


def _solve(case: Case, target: float, time_limit: float) -> Optimum:
    import cplex

    start = time.perf_counter()
    returns, count = case.returns, case.returns.shape[1]
    weights, switches = list(range(count)), list(range(count, 2 * count))
    pairs = list(zip(weights, switches, strict=True))
    floored = pairs if case.floor else []
    with cplex.Cplex() as program:
        program.set_results_stream(None)
        program.set_log_stream(None)
        program.parameters.threads.set(1)
        program.parameters.timelimit.set(time_limit)
        program.variables.add(ub=[1.0] * 2 * count, types="C" * count + "B" * count)
        program.linear_constraints.add(
            lin_expr=[
                [weights, [1.0] * count],
                [weights, (PERCENT * returns.mean()).tolist()],
                [switches, [1.0] * count],
                *([pair, [1.0, -1.0]] for pair in pairs),
                *([pair, [-1.0, case.floor]] for pair in floored),
            ],
            senses="EGL" + "L" * (count + len(floored)),
            rhs=[1, PERCENT * target, case.assets, *[0] * (count + len(floored))],
        )
        hessian = 2 * (PERCENT * returns).cov().to_numpy()
        program.objective.set_quadratic([[weights, row] for row in hessian.tolist()] + [[[], []]] * count)
        program.solve()
        solution = program.solution
        best, bound = np.sqrt([solution.get_objective_value(), solution.MIP.get_best_objective()]) / PERCENT
        proven = solution.get_status() in (solution.status.MIP_optimal, solution.status.optimal_tolerance)
    return Optimum(target, best, bound, proven, time.perf_counter() - start)
