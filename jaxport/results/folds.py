"""What is saved of a cross-validation, and what follows from it."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.results.front_files import AssetColumns
from jaxport.results.storage.records import Arrays
from jaxport.search.dataset import Dataset
from jaxport.search.selection import Rule

COLUMNS = ("fold", "from", "to")


def outside_block(edges: Int[np.ndarray, " folds_plus_1"], fold: int) -> Int[np.ndarray, " rows"]:
    return np.r_[: edges[fold], edges[fold + 1] : edges[-1]]


class FoldFronts(NamedTuple):
    """Each fold's merged front, one after another. They are kept whole so that another rule can pick."""

    edges: Int[np.ndarray, " folds_plus_1"]  # of the blocks, among the rows
    earned: Float[np.ndarray, "rows assets"]
    starts: Int[np.ndarray, " folds_plus_1"]  # of the fronts, among the portfolios
    assets: Int[np.ndarray, "P k"]
    weights: Float[np.ndarray, "P k"]
    values: Float[np.ndarray, "P measured"]
    chosen: Int[np.ndarray, " folds"]  # the row of each front that the rule picked

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FoldFronts | None":
        return cls(*(arrays[f"fold_{name}"] for name in cls._fields)) if "fold_edges" in arrays else None

    def as_arrays(self) -> Arrays:
        return {f"fold_{name}": array for name, array in self._asdict().items()}

    @property
    def picks(self) -> tuple[Int[np.ndarray, "folds k"], Float[np.ndarray, "folds k"]]:
        rows = self.starts[:-1] + self.chosen
        return self.assets[rows], self.weights[rows]

    def joined_returns(self) -> Float[np.ndarray, " rows"]:
        """What each fold's pick earned on its own block, at constant weights."""
        blocks = np.split(self.earned, self.edges[1:-1])
        return np.concatenate([b[:, a] @ w for b, a, w in zip(blocks, *self.picks, strict=True)])

    def table(self, market: pd.DataFrame, eligible: Bool[np.ndarray, " assets"]) -> pd.DataFrame:
        """A column for each asset of the job's own front, and for any other that a fold holds."""
        rows, edges = market.index, self.edges
        blocks = dict(
            zip(COLUMNS, (range(1, len(edges)), rows[edges[:-1]], rows[edges[1:] - 1]), strict=True)
        )
        assets, weights = self.picks
        shown = eligible | np.isin(np.arange(len(eligible)), assets[weights > 0])
        return pd.DataFrame(blocks).join(AssetColumns(list(market), shown).dense(assets, weights))

    def picked_by(self, rule: Rule, dataset: Dataset, measured: Sequence[str]) -> "FoldFronts":
        """What the rule needs beyond the `measured` values is taken from the fold's own rows."""
        chosen = []
        for fold, own in enumerate(itertools.starmap(slice, itertools.pairwise(self.starts))):
            known = dict(zip(measured, self.values[own].T, strict=True))
            seen = dataset.rows(outside_block(self.edges, fold))
            values = seen.values(rule.needs, self.assets[own], self.weights[own], known)
            chosen.append(rule.choose(values, np.ones(own.stop - own.start, bool)).member)
        return self._replace(chosen=np.array(chosen))
