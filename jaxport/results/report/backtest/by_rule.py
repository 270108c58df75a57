"""Splits a backtest's tables by selection rule, and sums up each rule's seeds."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.portfolio.performance.statistics import BAND

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest

SEEDS_FOR_A_BAND = 20  # the fewest of which 5% is a whole seed


def has_several_rules(backtest: "Backtest") -> bool:
    return len(backtest.rules) > 1


def has_several_seeds(backtest: "Backtest") -> bool:
    return backtest.settings["runs"] > 1


def columns_by_rule(backtest: "Backtest", table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a table whose first columns are the runs, such as `returns`. A part has a column a seed."""
    runs = backtest.settings["runs"]
    return {rule: table.iloc[:, n * runs : (n + 1) * runs] for n, rule in enumerate(backtest.rules)}


def rows_by_rule(backtest: "Backtest", table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a table that has a row a decision, such as `weights`. A part is indexed by run and date."""
    if not has_several_rules(backtest):
        return {backtest.rules[0]: table}
    return {rule: table.xs(rule, level="rule") for rule in backtest.rules}


def spread_name(backtest: "Backtest") -> str:
    """Name the spread over seeds that is shown: a band if there are enough seeds, or else their range."""
    return "middle 90%" if backtest.settings["runs"] >= SEEDS_FOR_A_BAND else "range"


def spread(by_seed: pd.DataFrame) -> Float[np.ndarray, "3 rows"]:
    """Return each row's median over the seeds, and the ends of the spread that `spread_name` names."""
    levels = list(BAND.values()) if by_seed.shape[1] >= SEEDS_FOR_A_BAND else [0.5, 0, 1]
    return by_seed.T.quantile(levels).to_numpy()
