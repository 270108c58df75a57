"""The checked, labelled market that every workflow starts from."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.data.market.constant_returns import constant_columns
from jaxport.data.market.notices import Jump
from jaxport.data.market.period_returns import edges_of
from jaxport.data.market.reading import market_fields
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.errors import InputError, host_only, refuse_tracers
from jaxport.options.data import MAX_GAP, DataOptions
from jaxport.wording import counted, html_view, listing, row_name

_ROWS_BY_ASSETS = ("returns", "quoted", "liquidity", "prices", "closes")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Market:
    """A history of simple returns as fractions, with a row for each period and a column for each asset.

    Attributes:
        returns: NaN where an asset has no return: before listing, after delisting, in a long gap.
        quoted: True where the row holds a real observation, not a carried price.
        liquidity: Turnover rates, aligned to `returns`, NaN where unknown.
        frequency: Such as "weekly", or "unknown".
        periods_per_year: What annualised figures are scaled by, where it is known.
        source: File names, or a label that says that the data is simulated.
        cash: The assets that the user declared as cash.
        notices: What the user must be told about how the data was understood.
        left_out: Why each column that is not among `assets` was left out.
        kind: What the source held: "prices", "returns" or "percent" (returns in percent).
        field: The column that was read, such as "Adj Close", where there was a choice.
        jumps: Moves large enough to be a split or an error, as (asset, date, change), the largest first.
        prices: The last price known on each row of `returns`, where the source held prices.
        closes: The same as they were traded, with no adjustment, where the source has any prices.
        adjusted_only: The assets whose source has only an adjusted close, which `closes` then repeats.
        periods: The days that each row of `returns` covers, where the rows have dates.
        benchmark_position: Where the column that became the benchmark stood among the assets.
        index_column: The values of the column named INDEX, as read. It is no asset, but can be a benchmark.
        has_history: False where `returns` only stands in for given means and covariances.
        spelling: The options that settled ambiguous files, which hold for a benchmark too.
    """

    returns: pd.DataFrame
    quoted: pd.DataFrame
    liquidity: pd.DataFrame | None = None
    frequency: str = "unknown"
    periods_per_year: float | None = None
    source: str = "data"
    simulated: bool = False
    cash: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    left_out: Mapping[str, str] = dataclasses.field(default_factory=dict)
    kind: str = "returns"
    field: str | None = None
    jumps: tuple[Jump, ...] = ()
    prices: pd.DataFrame | None = None
    closes: pd.DataFrame | None = None
    adjusted_only: tuple[str, ...] = ()
    periods: pd.IntervalIndex | None = None
    benchmark_position: int | None = None
    index_column: pd.DataFrame | None = None
    has_history: bool = True
    spelling: Dialect = dataclasses.field(default_factory=Dialect)

    def __post_init__(self) -> None:
        """Fill in the closes and periods of a market that was not read from a source."""
        rows = self.returns.index
        if self.closes is None:
            object.__setattr__(self, "closes", self.prices)
        if self.periods is None or len(self.periods) != len(rows):
            is_dated = isinstance(rows, pd.DatetimeIndex) and len(rows) > 0
            periods = pd.IntervalIndex.from_breaks(edges_of(rows)) if is_dated else None
            object.__setattr__(self, "periods", periods)

    @classmethod
    def from_prices(cls, prices: Any, **options: Any) -> "Market":
        """Build a market from a DataFrame or array of prices. The options are those of `read_market`."""
        return read_market(_as_table(prices), kind="prices", **options)

    @classmethod
    def from_returns(cls, returns: Any, **options: Any) -> "Market":
        """Build a market from simple returns as fractions. The options are those of `read_market`."""
        return read_market(_as_table(returns), kind="returns", **options)

    @property
    def assets(self) -> tuple[str, ...]:
        """The names of the assets, in the order of the columns of `returns`."""
        return tuple(self.returns.columns.tolist())

    @property
    def period_ends(self) -> pd.Index:
        """The last day that each row covers, such as 31 January for a month that is dated 1 January."""
        return self.returns.index if self.periods is None else self.periods.right

    def __repr__(self) -> str:
        rows, assets = self.returns.shape
        extent = f"{counted(rows, 'row')}, {self.frequency}" if self.has_history else "means and covariances"
        return f"<Market {self.source}: {counted(assets, 'asset')}, {extent}>"

    def _repr_html_(self) -> str:
        rows = self.returns.index
        facts = {"Assets": f"{len(self.assets):,}: {listing(self.assets, 8)}", "Frequency": self.frequency}
        if self.has_history:
            facts["Returns"] = f"{counted(len(rows), 'row')}, {row_name(rows[0])} to {row_name(rows[-1])}"
        return html_view(f"Market: {self.source}", facts, self.notices)

    def rows(self, chosen: slice | Int[np.ndarray, " rows"]) -> "Market":
        """Return the market on the rows at the chosen positions.

        Its notices and jumps are those of the whole.
        """
        periods = None if self.periods is None else self.periods[chosen]
        return self._with_frames(lambda frame: frame.iloc[chosen], periods=periods)

    def head(self, rows: int) -> "Market":
        """Return the market on its first `rows` rows. Its notices still describe the whole source."""
        part = self.rows(slice(rows))
        later = set(map(row_name, self.returns.index[rows:])) if self.jumps else set()
        index = self.index_column
        return dataclasses.replace(
            part,
            jumps=tuple(jump for jump in self.jumps if jump.row not in later),
            index_column=None if index is None or part.returns.empty else index.loc[: part.returns.index[-1]],
        )

    def without(self, reasons: Mapping[str, str]) -> "Market":
        """Return the market without the assets that `reasons` names. The reasons join `left_out`."""
        kept = [name for name in self.assets if name not in reasons]
        return dataclasses.replace(
            self._with_frames(lambda frame: frame[kept]),
            cash=tuple(name for name in self.cash if name not in reasons),
            adjusted_only=tuple(name for name in self.adjusted_only if name not in reasons),
            left_out={**self.left_out, **reasons},
        )

    def _with_frames(self, change: Callable[[pd.DataFrame], pd.DataFrame], **others: Any) -> "Market":
        frames = {name: getattr(self, name) for name in _ROWS_BY_ASSETS}
        changed: dict[str, Any] = {name: change(frame) for name, frame in frames.items() if frame is not None}
        return dataclasses.replace(self, **changed, **others)

    def held_returns(self) -> pd.DataFrame:
        """Return the returns with the whole move across a long gap on the row on which quotes resume.

        This is what a holder earns, who cannot sell during a halt. Rows inside the gap stay NaN.
        """
        if self.prices is None:
            return self.returns
        reopens = np.isnan(self.returns.to_numpy()) & self.quoted.to_numpy(bool)
        if not reopens.any():
            return self.returns
        return self.returns.mask(reopens, self.prices / self.prices.shift() - 1)

    def unusable(self, *, need_liquidity: bool = False) -> dict[str, str]:
        """Return the assets that cannot be optimised over all rows, each with the reason.

        These are the assets that `complete` leaves out.
        """
        if need_liquidity and self.liquidity is None:
            raise InputError(
                f"liquidity is needed, and {self.source} comes with none: "
                "give turnover rates with --liquidity, or --volume with --shares"
            )
        if not self.has_history:
            return {}
        values, rows = self.returns.to_numpy(), self.returns.index
        missing = np.isnan(values)
        incomplete = missing.any(axis=0)
        stale = self.quoted.to_numpy().mean(axis=0) < 0.5
        constant = constant_columns(self.returns)
        unknown = self.liquidity.isna().to_numpy() if need_liquidity and self.liquidity is not None else None
        reasons = {}
        for column, name in enumerate(self.assets):
            if incomplete[column]:
                reasons[name] = _describe_missing("return", missing[:, column], rows)
            elif stale[column]:
                reasons[name] = "priced on under half of the rows; --resample to a longer period"
            elif constant[column] and name not in self.cash:
                what = "a deposit at a constant rate" if np.ptp(values[:, column]) > 1e-9 else "constant"
                reasons[name] = f"{what}, so it would win as riskless; name it with --cash to keep it"
            elif unknown is not None and unknown[:, column].any():
                reasons[name] = _describe_missing("liquidity", unknown[:, column], rows)
        return reasons

    def complete(self, *, need_liquidity: bool = False) -> "Market":
        """Return the market without the assets that `unusable` names, and with a notice that lists them.

        What stays has a return on every row, and is not constant unless it was declared as cash.
        """
        reasons = self.unusable(need_liquidity=need_liquidity)
        if not reasons:
            return self
        detail = listing((f"{name} ({why})" for name, why in reasons.items()), 4)
        if len(reasons) == len(self.assets):
            raise InputError(
                f"{self.source}: no asset can be used: {detail}. Choose other rows with --from and --to"
            )
        more = "; `jaxport inspect` lists them all" if len(reasons) > 4 else ""
        notice = f"Left out {counted(len(reasons), 'asset')}: {detail}{more}."
        return dataclasses.replace(self.without(reasons), notices=(*self.notices, notice))

    def fingerprint(self) -> str:
        """Return the SHA-256 of labels and values, whatever file or memory layout they came from."""
        labels = [self.assets, self.returns.index.astype(str).tolist(), sorted(self.cash)]
        digest = hashlib.sha256(json.dumps(labels).encode())
        digest.update(self.quoted.to_numpy(bool).tobytes())
        for frame in (self.held_returns(), self.liquidity):
            if frame is not None:
                values = frame.to_numpy(float)
                # Equal numbers must hash alike, so give NaN and zero one bit pattern each.
                digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


@host_only
def read_market(
    *sources: Any,
    kind: str | None = None,
    field: str | None = None,
    moments: Any = None,
    liquidity: Any = None,
    volume: Any = None,
    shares: Any = None,
    start: Any = None,
    end: Any = None,
    resample: str | None = None,
    cash: Iterable[str] = (),
    max_gap: int = MAX_GAP,
    periods_per_year: float | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Market:
    """Read prices or returns, and join all sources on dates.

    No asset is dropped for a gap, and no row depends on a later one; see `Market.complete`.

    Args:
        sources: Paths of files or folders, DataFrames, Series or arrays, or lists of them.
        kind: "prices", "returns" (fractions) or "percent". Inferred where the values make it plain.
        field: The column to read where an asset has several. By default, the adjusted close.
        moments: Means and covariances in place of `sources`: a table with the columns asset, mean and
            then the matrix, an OR-Library file, or a pair (means, covariances).
        liquidity: Turnover rates, as a source like the others.
        volume: Shares traded, in place of `liquidity`. By default, the volume in `sources`.
        shares: Shares outstanding, by date or one count an asset. Turnover is volume over shares.
        start: The date of the first return to keep. The price before it is still its base.
        end: The date of the last return to keep.
        resample: Longer periods, such as "W-WED" or "ME". Returns compound and turnover adds up.
        cash: Assets to keep even though they are constant.
        max_gap: For how many rows a last price is carried.
        periods_per_year: For annualised figures, where the dates do not give it.
        day_first: Whether 03/04/2020 is in April, where the column does not settle it.
        decimal: "point" or "comma", where the file does not settle it.
        encoding: The code page of files that are not Unicode.
        columns: What headers mean, such as {"Wp": "asset"}, here and in the tables that go with the market.
    """
    options = DataOptions(
        kind=kind,
        field=field,
        moments=moments,
        liquidity=liquidity,
        volume=volume,
        shares=shares,
        start=start,
        end=end,
        resample=resample,
        cash=cash,
        max_gap=max_gap,
        periods_per_year=periods_per_year,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        columns=columns,
    )
    return Market(**market_fields(sources, options))


def _as_table(values: Any) -> Any:
    """Turn a list of rows into an array, since `read_market` would take it for several sources."""
    refuse_tracers("reading a market", values)
    return np.array(values, dtype=object) if isinstance(values, list | tuple) else values


def _describe_missing(what: str, missing: np.ndarray, rows: pd.Index) -> str:
    """Say on which rows an asset lacks a return or its liquidity."""
    present = np.flatnonzero(~missing)
    if not len(present):
        return f"no {what} on any row"
    if present[0] > 0:
        return f"no {what} before {row_name(rows[present[0]])}"
    if present[-1] == len(present) - 1:
        return f"no {what} after {row_name(rows[present[-1]])}"
    first, others = row_name(rows[missing.argmax()]), int(missing.sum()) - 1
    return f"no {what} on {first}" + (f" and {counted(others, 'later row')}" if others else "")
