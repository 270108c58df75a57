"""pymoo's NSGA-II with vectorised objectives and repair, and its defaults otherwise (SBX and PM)."""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize

from experiments.peers.case import Case, Run
from experiments.peers.repair import repair


class PortfolioProblem(Problem):
    def __init__(self, case: Case) -> None:
        super().__init__(n_var=case.returns.shape[1], n_obj=len(case.signs), xl=0.0, xu=1.0)
        self.objectives, self.signs = case.objectives(), case.signs

    def _evaluate(self, weights: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.objectives(weights) * self.signs


class PortfolioRepair(Repair):
    def __init__(self, case: Case, seed: int) -> None:
        super().__init__()
        self.case, self.random = case, np.random.default_rng(seed)

    def _do(self, problem: Problem, genes: np.ndarray, **kwargs: Any) -> np.ndarray:
        return repair(genes, self.case, self.random)


def search(case: Case, seed: int, **options: Any) -> Run:
    start = time.perf_counter()
    algorithm = NSGA2(pop_size=case.population, repair=PortfolioRepair(case, seed), **options)
    result = minimize(PortfolioProblem(case), algorithm, ("n_gen", case.generations), seed=seed)
    return Run(result.F * case.signs, result.X, time.perf_counter() - start)


def fronts_over_time(case: Case, seed: int, every: int = 10) -> Iterator[tuple[int, float, np.ndarray]]:
    """One endless run: the generations so far, their seconds, and the front."""
    algorithm = NSGA2(pop_size=case.population, repair=PortfolioRepair(case, seed))
    algorithm.setup(PortfolioProblem(case), termination=NoTermination(), seed=seed)
    seconds = 0.0
    for generations in itertools.count(every, every):
        start = time.perf_counter()
        for _ in range(every):
            algorithm.next()
        seconds += time.perf_counter() - start
        yield generations, seconds, algorithm.opt.get("F") * case.signs
