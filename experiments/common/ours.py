"""Gives a case to jaxport, in Python or on the command line."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.peers.case import Case
from jaxport.search.operators import OPERATORS
from jaxport.search.operators.default import Tuned


def optimize(case: Case, **options: Any) -> "jp.Front":
    return jp.optimize(*_problem(case), population=case.population, generations=case.generations, **options)


def backtest(case: Case, **options: Any) -> "jp.Backtest":
    return jp.backtest(*_problem(case), population=case.population, generations=case.generations, **options)


def tuned(**fields: Any) -> AbstractContextManager[Any]:
    """Return a context in which the `tuned` operators have these fields."""
    return patch.dict(OPERATORS, tuned=Tuned(**fields))


def run_fronts(runs: pd.DataFrame, case: Case) -> list[np.ndarray]:
    """Return each run's objective values, from `Front.runs` or a runs.csv."""
    return [front.iloc[:, 1 : 1 + len(case.signs)].to_numpy() for _, front in runs.groupby("run")]


def command_line(command: str, data: Path, case: Case, **options: object) -> list[str]:
    """Return the arguments that give a case to one of jaxport's commands."""
    flags = {
        "model": case.model,
        "assets": f"1:{case.assets}" if case.at_most else case.assets,
        "min_weight": case.min_weight,
        "max_weight": case.max_weight,
        "population": case.population,
        "generations": case.generations,
    } | options
    given = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value is not None]
    return [command, str(data), *given]


def _problem(case: Case) -> tuple["jp.Market", str, "jp.Constraints"]:
    count = (1, case.assets) if case.at_most else case.assets
    constraints = jp.Constraints(count, min_weight=case.min_weight, max_weight=case.max_weight)
    return jp.Market.from_returns(case.returns, liquidity=case.liquidity), case.model, constraints
