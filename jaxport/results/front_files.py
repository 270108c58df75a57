"""Writes portfolios as tables. CSV text comes straight from the slots, as the zeros can take gigabytes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.data.readers.cells.csv_text import text_cell
from jaxport.portfolio.positions import is_held
from jaxport.results.storage.records import Arrays

ROWS_AT_ONCE = 20_000


class AssetColumns(NamedTuple):
    """The market's assets, of which the eligible ones have a column in a table of weights."""

    names: Sequence[str]
    eligible: Bool[np.ndarray, " assets"]

    @property
    def usable(self) -> pd.Index:
        return pd.Index(self.names)[self.eligible]

    def places(self, assets: Int[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
        """Return the column of a table that each of these market columns has."""
        return (self.eligible.cumsum() - 1)[assets]

    def dense(self, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]) -> pd.DataFrame:
        """Spread slots out into a table with a column for each usable asset."""
        row, slot = np.nonzero(is_held(weights))
        dense = np.zeros((len(weights), len(self.usable)))
        dense[row, self.places(assets[row, slot])] = weights[row, slot]
        return pd.DataFrame(dense, columns=self.usable, copy=False)


def front_texts(members: Arrays, objectives: Sequence[str], assets: AssetColumns) -> dict[str, str]:
    """Return the text of front.csv and runs.csv."""
    header, values = [*objectives, *assets.usable], members["values"][:, : len(objectives)]
    lines = portfolio_lines(values, assets.places(members["assets"]), members["weights"], len(assets.usable))
    return {
        "front.csv": csv_of(header, [lines[row] for row in members["front"].tolist()]),
        "runs.csv": csv_of(["run", *header], map("{},{}".format, members["run"].tolist(), lines)),
    }


def csv_of(header: Iterable[str], lines: Iterable[str]) -> str:
    return "\n".join([",".join(map(text_cell, header)), *lines, ""])


def portfolio_lines(
    values: Float[np.ndarray, "P M"],
    columns: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
    width: int,
) -> list[str]:
    """Write what `csv_text` would for each portfolio's values, and then its weights in `width` columns."""
    zeros = np.array([",0" * count for count in range(width + 1)], object)
    lines: list[str] = []
    for start in range(0, len(values), ROWS_AT_ONCE):
        block = slice(start, start + ROWS_AT_ONCE)
        places = np.where(is_held(weights[block]), columns[block], width)
        order = np.argsort(places, axis=1)
        places, shares = (np.take_along_axis(part, order, axis=1) for part in (places, weights[block]))
        gaps = (np.diff(places, axis=1, prepend=-1, append=width) - 1).clip(min=0)
        count, objectives = values[block].shape
        cells = np.full((count, 2 * objectives + 3 * places.shape[1]), ",", object)
        cells[:, : 2 * objectives : 2] = _texts(values[block])
        slots = cells[:, 2 * objectives - 1 :]  # the zeros before each weight, a comma, and the weight
        slots[:, ::3], slots[:, 2::3] = zeros[gaps], _texts(shares)
        slots[:, 1::3][shares == 0] = slots[:, 2::3][shares == 0] = ""
        lines += map("".join, cells.tolist())
    return lines


def _texts(numbers: Float[np.ndarray, "rows columns"]) -> np.ndarray:
    # Formatting is most of the cost, and weights on a bound repeat.
    distinct, places = np.unique(numbers, return_inverse=True)
    texts = np.array(list(map(repr, distinct.tolist())), object)
    texts[distinct == 0], texts[np.isnan(distinct)] = "0", ""
    return texts[places.reshape(numbers.shape)]
