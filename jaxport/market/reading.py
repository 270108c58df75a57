"""The steps from sources to the fields of a market."""

import collections
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.market import findings
from jaxport.market.alignment import periods_covered
from jaxport.market.calendars import find_closures, local_holidays
from jaxport.market.liquidity import read_turnover
from jaxport.market.period_returns import (
    PeriodReturns,
    as_fractions,
    between,
    drop_blank_rows,
    resampled,
    to_returns,
)
from jaxport.market.periods import period_edges
from jaxport.options import DATA, settle
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.vocabulary import PRICE_FIELDS, RETURN_FIELDS, field_of
from jaxport.readers.files.sources import label_of
from jaxport.readers.grids.fields import WantedField
from jaxport.readers.grids.frequency import (
    UNKNOWN,
    Frequency,
    frequency_of,
    period_ends,
    stretches,
    usual_days,
)
from jaxport.readers.grids.grid import Grid
from jaxport.readers.grids.prices_or_returns import KINDS, settle_kind
from jaxport.readers.grids.reading import read_grid
from jaxport.wording import counted, listing, refuse_unknown

_FOR_HISTORIES = ("kind", "field", "start", "end", "resample", "liquidity", "volume", "shares")
_WEEKS_IN_MONTHS = "Weeks do not add up to months, so each row ends with its last week."


def market_fields(sources: tuple[Any, ...], given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of the `Market` that `sources` hold. `given` has the data options by name."""
    options = settle(DATA, given)
    spelling = Spelling(options["day_first"], options["decimal"], options["encoding"], options["columns"])
    if options["moments"] is not None:
        return _given_moments(sources, options, spelling)
    kind, max_gap, resample = options["kind"], options["max_gap"], options["resample"]
    liquidity, volume, shares = options["liquidity"], options["volume"], options["shares"]
    _check_liquidity_options(liquidity, volume, shares)
    wanted = dataclasses.replace(wanted_fields(kind, options["field"]), with_closes=True)
    grid = read_grid(sources, wanted, spelling)
    all_rows = grid.values.index
    index_column = _leave_out_non_assets(grid)
    kind = settle_kind(grid, kind)
    values, unquoted, row_notices = _on_one_calendar(grid, kind, resample, max_gap)

    as_given = to_returns(values, kind, max_gap, grid.source)
    if unquoted is not None:
        as_given = dataclasses.replace(as_given, quoted=as_given.quoted & ~unquoted)
    ends = _period_ends(values.index, resample, grid.source)
    whole, partial_notices = as_given, list[str]()
    if resample is not None:
        whole, partial_notices = resampled(values.set_axis(ends), kind, resample, max_gap, grid.source)
    history = between(whole, options["start"], options["end"], spelling.day_first, grid.source)
    frequency = _frequency(whole, history, has_base=kind == "prices" or resample is not None)
    periods = None
    if history.begins is not None:
        periods = periods_covered(values.index if resample is None else ends, ends, history.edges)
    returns = history.returns
    # Jumps are sought before resampling, which would hide a spike and blur its date.
    finest = (
        returns
        if resample is None
        else as_given.returns.loc[history.begins + pd.Timedelta(days=1) : returns.index[-1]]
    )
    jumps = findings.suspect_jumps(finest)

    refuse_unknown(options["cash"], returns.columns, "--cash")
    notices = [
        reading_notice(grid, kind, frequency, resample, not ends.equals(values.index)),
        *grid.notices,
        *row_notices,
        *(partial_notices if options["end"] is None else []),
        *([_WEEKS_IN_MONTHS] if frequency.months and frequency_of(ends).name == "weekly" else []),
        *([] if history.begins is None else findings.calendar_notices(history.edges)),
        *findings.gap_notices(returns, history.quoted),
        *findings.jump_notices(jumps, finest.size),
    ]
    turnover = None
    if liquidity is not None or shares is not None:
        volume = _own_volume(sources, grid) if liquidity is None and volume is None else volume
        files = {"liquidity": liquidity, "volume": volume, "shares": shares}
        turnover, more = read_turnover(returns, periods, all_rows, grid.left_out, spelling, **files)
        notices += more
    return {
        "returns": returns,
        "quoted": history.quoted,
        "liquidity": turnover,
        "frequency": frequency.name,
        "periods_per_year": options["periods_per_year"] or frequency.per_year,
        "source": grid.source,
        "cash": options["cash"],
        "notices": tuple(dict.fromkeys(notices)),
        "left_out": grid.left_out,
        "kind": kind,
        "field": ", ".join(dict.fromkeys(grid.fields.values())) or None,
        "jumps": jumps,
        "prices": history.prices,
        **_closes(grid, kind, history, None if resample is None else periods),
        "periods": periods,
        "index_column": index_column,
        "spelling": spelling,
    }


def _on_one_calendar(
    grid: Grid, kind: str, resample: str | None, max_gap: int
) -> tuple[pd.DataFrame, np.ndarray | None, list[str]]:
    """Prices or fractions, the cells in which a holiday stands as a return of zero, and notices."""
    values, notices = drop_blank_rows(as_fractions(grid.values, kind), kind)
    if closures := find_closures(values, kind):
        edges = values.index if resample is None else period_edges(values.index, resample, grid.source)
        if usual_days(edges) == 1:
            values, notice = closures.on_shared_days(values, kind)
            notices.append(notice)
        elif kind != "prices":
            values = closures.as_no_move(values)
            notices.append("The assets trade on different calendars; a closed day counts as no move.")
    holidays = None if kind == "prices" else local_holidays(values, max_gap)
    if holidays is not None:
        values = values.mask(holidays, 0.0)
        notices.append(
            f"The assets have different holidays: on {counted(int(holidays.any(axis=1).sum()), 'day')} "
            "several have no return, which counts as no move."
        )
    return values, holidays, notices


def _period_ends(rows: pd.Index, resample: str | None, source: str) -> pd.Index:
    """To resample Mondays to W-MON says that they end their weeks."""
    are_ends = resample is not None and rows.isin(period_edges(rows, resample, source)).mean() > 0.75
    return rows if are_ends else period_ends(rows)


def _frequency(whole: PeriodReturns, chosen: PeriodReturns, has_base: bool) -> Frequency:
    """That of the whole source, so that a single row still has one, unless it changes on the way."""
    history = chosen if len(stretches(whole.returns.index)) > 1 else whole
    return frequency_of(history.edges if has_base and history.begins is not None else history.returns.index)


def _closes(
    grid: Grid, kind: str, history: PeriodReturns, resampled_to: pd.IntervalIndex | None
) -> dict[str, Any]:
    """The last close as traded on each row, and the assets for which an adjusted one must stand in."""
    assets, rows = history.returns.columns, history.returns.index
    closes = None if grid.closes is None else grid.closes.values.reindex(columns=assets)
    has_close = {} if closes is None else (closes > 0).any()
    adjusted = [name for name in assets if field_of(grid.fields.get(name, "")) == "adjusted"]
    fields: dict[str, Any] = {"adjusted_only": tuple(name for name in adjusted if not has_close.get(name))}
    if closes is None:
        return fields
    closes = closes.where(closes > 0)
    if kind == "prices" and closes.isna().to_numpy().any():  # the adjustment seldom changes
        closes = closes.fillna(grid.values * (closes / grid.values).ffill().fillna(1))
    if resampled_to is None:
        return fields | {"closes": closes.ffill().reindex(rows)}
    closes = closes.ffill().set_axis(period_ends(closes.index))
    return fields | {"closes": closes.reindex(resampled_to.right, method="ffill").set_axis(rows)}


def _given_moments(
    sources: tuple[Any, ...], options: Mapping[str, Any], spelling: Spelling
) -> dict[str, Any]:
    from jaxport.market.moments import moment_fields

    if sources:
        raise InputError(f"--moments stands in place of a history: give either it or {label_of(sources)}")
    for option in DATA:
        if option.name in _FOR_HISTORIES and options[option.name] is not None:
            raise InputError(f"{option.flag} needs a history, and --moments has none: drop {option.flag}")
    fields = moment_fields(options["moments"], options["periods_per_year"], spelling)
    refuse_unknown(options["cash"], fields["returns"].columns, "--cash")
    return fields | {"cash": tuple(dict.fromkeys([*fields["cash"], *options["cash"]])), "spelling": spelling}


def _check_liquidity_options(liquidity: Any, volume: Any, shares: Any) -> None:
    if liquidity is not None and (volume is not None or shares is not None):
        raise InputError("liquidity was given twice: use either --liquidity, or --volume with --shares")
    if volume is not None and shares is None:
        raise InputError("--volume becomes a turnover rate only with shares outstanding: add --shares")


def wanted_fields(kind: str | None, field: str | None) -> WantedField:
    if kind in ("returns", "percent"):
        return WantedField((*RETURN_FIELDS, "value", *PRICE_FIELDS), field)
    if kind == "prices":
        return WantedField((*PRICE_FIELDS, *RETURN_FIELDS, "value"), field)
    return WantedField(("adjusted", "totalreturn", "close", "price", "return", "value"), field)


def _own_volume(sources: tuple[Any, ...], grid: Grid) -> tuple[Any, ...]:
    if len(grid.fields) < grid.values.shape[1]:
        raise InputError(f"--shares needs volumes, and {grid.source} has none: add --volume")
    return sources


def require_values(values: pd.DataFrame, source: str) -> None:
    if np.isnan(values.to_numpy()).all():
        raise InputError(f"{source} has no values, only blanks: export it again")


def _leave_out_non_assets(grid: Grid) -> pd.DataFrame | None:
    """Returns the INDEX column, if there is one."""
    require_values(grid.values, grid.source)
    names, index_column = grid.values.columns.tolist(), None
    if len(names) > 1 and (indices := [name for name in names if name.casefold() == "index"]):
        why = "it is the market index; rename it to hold it, or name it with --benchmark"
        grid.left_out.update(dict.fromkeys(indices, why))
        index_column, grid.values = grid.values[indices[:1]], grid.values.drop(columns=indices)
        require_values(grid.values, grid.source)
    if grid.left_out:
        told = listing((f"{name} ({why})" for name, why in grid.left_out.items()), 3)
        grid.notices.append(f"Left out {counted(len(grid.left_out), 'column')}: {told}.")
    return index_column


def reading_notice(
    grid: Grid, kind: str, frequency: Frequency, resample: str | None, by_first_day: bool = False
) -> str:
    pace = "" if frequency.name == UNKNOWN.name or resample else f"{frequency.name} "
    text = f"Read {grid.source} as {pace}{KINDS[kind]}"
    counts = collections.Counter(grid.fields.values())
    if len(counts) == 1:
        text += f", from the field {next(iter(counts))}"
    elif counts:
        assets = {field: [name for name in grid.fields if grid.fields[name] == field] for field in counts}
        text += ", from the fields " + " and ".join(
            f"{field} ({listing(assets[field], 2)})" for field in counts
        )
    if any(field_of(field) == "close" for field in counts):
        text += ", which may not be adjusted for splits and dividends"
    text += ", with each period dated by its first day" * by_first_day
    return text + (f", resampled to {resample}." if resample else ".")
