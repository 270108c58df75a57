"""pymoo's NSGA-II with vectorised objectives and repair, and its defaults otherwise (SBX and PM)."""

import time
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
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
