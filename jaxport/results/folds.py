"""What a result saves of a cross-validation, and the tables that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.portfolio.positions import is_held
from jaxport.results.front_arrays import UNREFINED, merged_front, unrefined_arrays
from jaxport.results.front_files import AssetColumns
from jaxport.results.storage.records import Arrays, part_of
from jaxport.scheduler.trees import concatenate
from jaxport.search.choice import Choice, MergedFront
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import Formulation, Preferences

COLUMNS = ("fold", "from", "to")


def fold_arrays(
    edges: Int[np.ndarray, " folds_plus_1"],
    earned: Float[np.ndarray, "rows assets"],
    searched: Sequence[MergedFront],
    choices: Sequence[Choice],
) -> Arrays:
    """Return the arrays that `SavedFolds` reads. Each front is kept whole, so another rule can choose."""
    portfolios = concatenate([choice.front.portfolios for choice in choices])
    arrays = {
        "fold_edges": edges,  # of the blocks, among the rows
        "fold_earned": earned,
        "fold_starts": np.cumsum([0, *(len(choice.front.rows) for choice in choices)]),  # of the fronts
        "fold_assets": portfolios.assets,
        "fold_weights": portfolios.weights,
        "fold_values": portfolios.values,
        "fold_chosen": np.array([choice.row for choice in choices]),
    }
    for fold, (front, choice) in enumerate(zip(searched, choices, strict=True)):
        arrays |= unrefined_arrays(_unrefined_part(fold), front, choice)
    return arrays


@dataclass(frozen=True, eq=False)
class SavedFolds:
    """A view of the folds among a result's arrays."""

    arrays: Arrays

    @property
    def picks(self) -> tuple[Int[np.ndarray, "folds k"], Float[np.ndarray, "folds k"]]:
        """The assets and the weights of the portfolio that each fold chose."""
        rows = self.arrays["fold_starts"][:-1] + self.arrays["fold_chosen"]
        return self.arrays["fold_assets"][rows], self.arrays["fold_weights"][rows]

    def joined_returns(self) -> Float[np.ndarray, " rows"]:
        """Return what each fold's portfolio earned on its own block, at constant weights."""
        blocks = np.split(self.arrays["fold_earned"], self.arrays["fold_edges"][1:-1])
        each = zip(blocks, *self.picks, strict=True)
        return np.concatenate([block[:, assets] @ weights for block, assets, weights in each])

    def table(self, market: pd.DataFrame, eligible: Bool[np.ndarray, " assets"]) -> pd.DataFrame:
        """Make `Front.folds`, with a column for each eligible asset, and any other that a fold holds."""
        edges, (assets, weights) = self.arrays["fold_edges"], self.picks
        blocks = range(1, len(edges)), market.index[edges[:-1]], market.index[edges[1:] - 1]
        shown = eligible | np.isin(np.arange(len(eligible)), assets[is_held(weights)])
        held = AssetColumns(list(market), shown).dense(assets, weights)
        return pd.DataFrame(dict(zip(COLUMNS, blocks, strict=True))).join(held)

    def searched_front(self, fold: int, formulation: Formulation) -> MergedFront:
        """Return a fold's front as the search found it, before the job's rule refined its pick."""
        if unrefined := part_of(self.arrays, _unrefined_part(fold)):
            return merged_front(unrefined)
        own = slice(*self.arrays["fold_starts"][fold : fold + 2])
        assets, weights, values = (
            self.arrays[f"fold_{name}"][own] for name in ("assets", "weights", "values")
        )
        violation, count = Preferences.of(formulation).violation(values), len(values)
        members = EvaluatedPortfolios(assets, weights, values, violation, np.ones(count, bool))
        return MergedFront(members, run=np.zeros(count, int), rows=np.arange(count))


def _unrefined_part(fold: int) -> str:
    return f"fold-{fold}-{UNREFINED}"
