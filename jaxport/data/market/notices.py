"""Word what a user should know about a history: how it was read, its gaps and its suspect jumps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.vocabulary import field_of
from jaxport.data.readers.panels.frequency import days_between, stretches, usual_days
from jaxport.data.readers.panels.panel import Panel
from jaxport.data.readers.panels.prices_or_returns import KINDS
from jaxport.wording import counted, listing, row_name

# A two-for-one split halves a price, give or take the day's move.
_SUSPECT_LOSS, _SUSPECT_GAIN = -0.45, 0.8


class Jump(NamedTuple):
    """A move that is large enough to be a split or an error."""

    asset: str
    row: str
    change: float

    def __str__(self) -> str:
        return f"{self.asset} {self.change:+.1%} on {self.row}"


def describe_reading(panel: Panel, kind: str, frequency: str = "unknown") -> str:
    """Say as what kind, and from which fields, a source was read. The caller ends the sentence."""
    how_often = "" if frequency == "unknown" else f"{frequency} "
    text = f"Read {panel.source} as {how_often}{KINDS[kind]}"
    assets: dict[str, list[str]] = {}
    for name, field in panel.fields.items():
        assets.setdefault(field, []).append(name)
    if len(assets) == 1:
        text += f", from the field {next(iter(assets))}"
    elif assets:
        fields = (f"{field} ({listing(names, 2)})" for field, names in assets.items())
        text += f", from the fields {' and '.join(fields)}"
    if "close" in map(field_of, assets):
        text += ", which may not be adjusted for splits and dividends"
    return text


def suspect_jumps(returns: pd.DataFrame) -> tuple[Jump, ...]:
    """Find the moves that are large enough to be a split or a change of units, the largest first."""
    values, names = returns.to_numpy(), returns.columns.tolist()
    rows, columns = np.nonzero((values <= _SUSPECT_LOSS) | (values >= _SUSPECT_GAIN))
    changes = values[rows, columns]
    # A doubling is as large as a halving.
    ratios = np.minimum(1 + changes, 1 / np.maximum(1 + changes, 1e-300))
    order = np.argsort(ratios, kind="stable")
    labels = {row: row_name(returns.index[row]) for row in set(rows.tolist())}
    return tuple(Jump(names[columns[at]], labels[rows[at]], float(changes[at])) for at in order)


def jump_notices(jumps: tuple[Jump, ...], cells: int) -> list[str]:
    """Report the suspect jumps that were found among `cells` returns."""
    if not jumps:
        return []
    cause = "a split, or a change of units?"
    if len(jumps) > max(20, 0.05 * cells):
        cause = "so many that these may not be prices or returns at all"
    return [f"{counted(len(jumps), 'suspect jump')}, kept as given ({cause}): {listing(map(str, jumps), 3)}."]


def carried_cells(returns: pd.DataFrame, quoted: pd.DataFrame) -> np.ndarray:
    """Mark the returns that rest on a carried price and not on a quote."""
    return ~quoted.to_numpy() & ~np.isnan(returns.to_numpy())


def gap_notices(returns: pd.DataFrame, quoted: pd.DataFrame) -> list[str]:
    """Report carried prices, missing returns, late starts and quotes that stop."""

    def first_cells(cells: np.ndarray) -> str:
        """List the assets that have a marked cell, each with the row of its first."""
        columns = np.flatnonzero(cells.any(axis=0))
        rows = cells.argmax(axis=0)
        return listing((f"{returns.columns[c]} on {row_name(returns.index[rows[c]])}" for c in columns), 3)

    real, missing = quoted.to_numpy(), np.isnan(returns.to_numpy())
    if real.all() and not missing.any():
        return []
    notices = []
    listed = np.maximum.accumulate(~missing, axis=0)
    resumes = np.maximum.accumulate(real[::-1], axis=0)[::-1]
    carried = carried_cells(returns, quoted)
    short = carried & resumes
    if short.any():
        notices.append(
            f"Carried the last price over {counted(short.sum(), 'blank')}, first for {first_cells(short)}."
        )
    holes = missing & listed & resumes
    if holes.any():
        notices.append(
            f"Returns are missing inside {counted(holes.any(axis=0).sum(), 'column')}: {first_cells(holes)}."
        )
    late = listed & ~listed[0] & ~missing
    if late.any():
        notices.append(f"Late start for {counted(late.any(axis=0).sum(), 'asset')}: {first_cells(late)}.")
    stopped = listed & ~resumes
    if stopped.any():
        kept = " (a last price is carried for a few rows)" if (carried & stopped).any() else ""
        notices.append(
            f"Quotes stop for {counted(stopped.any(axis=0).sum(), 'asset')}{kept}: {first_cells(stopped)}."
        )
    return notices


def calendar_notices(edges: pd.DatetimeIndex) -> list[str]:
    """Report a change of frequency, or else the stretches that the dates skip."""
    changes = stretches(edges)
    if len(changes) > 1:
        detail = ", then ".join(f"{name} from {row_name(date)}" for name, date in changes.items())
        return [
            f"The frequency changes: the rows are {detail}. Each counts as one period, which distorts "
            "every measure of risk: --resample to the longest period, or choose rows with --from and --to."
        ]
    holes = np.flatnonzero(days_between(edges) > max(11, 1.75 * usual_days(edges)))
    if not len(holes):
        return []
    spans = listing((f"{row_name(edges[hole])} to {row_name(edges[hole + 1])}" for hole in holes), 3)
    return [f"The dates skip from {spans}; each such stretch counts as one period."]
