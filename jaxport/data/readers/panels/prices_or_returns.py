"""Decide whether a panel holds prices, returns or returns in percent."""

import re

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.units import SCALES, times_a_year, unit_of
from jaxport.data.readers.cells.vocabulary import PRICE_FIELDS, RETURN_FIELDS, field_of
from jaxport.data.readers.panels.frequency import frequency_of
from jaxport.data.readers.panels.panel import Panel
from jaxport.errors import InputError
from jaxport.wording import listing, row_name

KINDS = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}
_LOG_RETURN = re.compile(r"(?<![a-z])(log|ln)[ _.-]?(ret|rend)", re.IGNORECASE)
_SAMPLE_ROWS = 2000
# Bounds on the median size of a value. Between them, fractions and percent cannot be told apart.
_PLAINLY_FRACTIONS, _PLAINLY_PERCENT = 0.1, 0.3
_SURELY_FRACTIONS = 0.03  # whatever the user or a header says
_BEYOND_ROUNDING = 0.002


def determine_kind(
    panel: Panel, stated: str | None, *, advice: str = "give --kind prices, returns or percent"
) -> str:
    """Return the stated kind, or else the kind that the values plainly are. Refuse values that do not fit.

    Returns whose headers give them another unit than that kind are converted to it.
    """
    headers = [panel.headers.get(name, "") for name in panel.values.columns]
    if stated is None:
        _refuse_other_returns(panel, headers)
    in_percent = False
    if stated != "prices" and unit_of("\n".join(headers).replace("(fractions)", "")).scale:
        scales = np.array([SCALES[unit_of(header).scale or "fractions"] for header in headers])
        if (scales == SCALES["percent"]).all():  # but "percent change" often heads what pct_change gave
            has_signs = all("%" in header for header in headers)
            in_percent = has_signs or _typical_size(panel.values.to_numpy()) > _SURELY_FRACTIONS
        else:
            panel.values = panel.values / _divisors(panel.values.to_numpy(), scales, stated)
    values = panel.values.to_numpy()
    sample = values[:: max(1, len(values) // _SAMPLE_ROWS)]
    sample = sample if np.isfinite(sample).any() else values
    kind = stated or _infer_kind(panel, sample, in_percent)
    if kind is None:
        example = ", ".join(f"{value:g}" for value in sample.T[np.isfinite(sample.T)][:3])
        cause = (
            "has no header and no dates, so it may not be a history at all; if it is"
            if panel.anonymous
            else f"has values such as {example}, which are not plainly prices, returns or returns in percent"
        )
        raise InputError(f"{panel.source} {cause}: {advice}")
    if kind == "prices":
        _check_prices(panel, sample)
    else:
        _check_returns(panel, sample, kind)
    if kind == "percent":
        _note_fractions(panel, sample)
    return kind


def _refuse_other_returns(panel: Panel, headers: list[str]) -> None:
    """Refuse log returns, and returns over another period than a row."""
    if all(map(_LOG_RETURN.search, headers)):
        raise InputError(
            f"{panel.source} is headed as log returns: convert them with exp(r) - 1, "
            "or give --kind returns to take them as they are"
        )
    for field in {field for field in panel.fields.values() if field_of(field) in RETURN_FIELDS}:
        rows, period = frequency_of(panel.values.index), unit_of(field).period
        if rows.per_year and times_a_year(period, rows.per_year) != rows.per_year:
            raise InputError(
                f"{panel.source} has {rows.name} rows, but {field!r} is a return a {period}: give each "
                "row's own return under the header Return, or --kind to take these as they are"
            )


def _divisors(values: np.ndarray, scales: np.ndarray, stated: str | None) -> np.ndarray:
    """Return the divisors that bring columns in basis points, or in mixed scales, to percent or fractions."""
    # A bond's coupon, or a fund's target, puts a % sign into a name too, so the values must agree.
    plain = _typical_size(values[:, scales == 1])
    least = min(_PLAINLY_FRACTIONS, 4 * plain)
    agree = [_typical_size(column) > least and not moves_like_prices(column[:, None]) for column in values.T]
    to_percent = stated == "percent" if stated else plain > _PLAINLY_FRACTIONS
    return np.where((scales > 1) & agree, scales / SCALES["percent" if to_percent else "fractions"], 1)


def _typical_size(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes[:: max(1, len(sizes) // 50_000) | 1])) if len(sizes) else 0.0


def _negative_share(values: np.ndarray) -> float:
    return (values < 0).sum() / max(1, (np.abs(values) > 0).sum())


def moves_like_prices(values: np.ndarray) -> bool:
    """Return whether the columns move like prices, and not like returns.

    Prices stay near their last value; returns forget it, so their steps are as large as their spread.
    """
    columns = pd.DataFrame(values[:, :50])
    return len(columns) > 10 and bool((columns.diff().std() / columns.std()).median() < 1)


def _meanings(panel: Panel) -> set[str | None]:
    return {field_of(field) for field in panel.fields.values()}


def _infer_kind(panel: Panel, values: np.ndarray, in_percent: bool) -> str | None:
    """Infer the kind from the headers and the size of the values. Return None if it is not plain."""
    if panel.anonymous:
        return None
    meanings = _meanings(panel)
    as_returns = bool(meanings) and meanings <= set(RETURN_FIELDS)
    size = _typical_size(values)
    if in_percent:  # but a spreadsheet keeps fractions under such a header
        return "percent" if _PLAINLY_FRACTIONS < size < 30 else None
    if (
        meanings
        and meanings <= set(PRICE_FIELDS)
        and (_negative_share(values) < 0.05 or moves_like_prices(values))
    ):
        return "prices"
    if size < _PLAINLY_FRACTIONS and ((values < 0).any() or as_returns):
        return "returns"
    if _negative_share(values) >= 0.05 or as_returns:
        return "percent" if _PLAINLY_PERCENT < size < 30 and (values < -1).any() else None
    if size < 0.2:  # penny stocks, turnover rates, or returns that happen to be gains
        if size < 0.02 or len(values) <= 20 or (values <= 0).any():
            return None
        return "prices" if _typical_size(np.diff(np.log(values), axis=0)) < 0.15 else None
    near_one = np.nanmin(values) > 0.3 and np.nanmax(values) < 3 and abs(size - 1) < 0.03
    may_be_one_plus_returns = near_one and len(values) > 20 and not moves_like_prices(values)
    return None if may_be_one_plus_returns else "prices"


def _first_cell(panel: Panel, wrong: np.ndarray) -> str:
    """Say where the first wrong value stands, and what it is."""
    row, column = np.argwhere(wrong)[0]
    frame = panel.values
    where = f"{frame.columns[column]} at {row_name(frame.index[row])}"
    return f"{panel.source}: {where} is {frame.iat[row, column]:g}"


def _check_prices(panel: Panel, sample: np.ndarray) -> None:
    wrong = panel.values.to_numpy() <= 0
    if wrong.any():
        fix = "correct the cell, or blank it if there was no price"
        if (
            "adjusted" in _meanings(panel)
            and (panel.values.to_numpy() < 0).any()
            and moves_like_prices(sample)
        ):
            fix = (
                "a vendor that subtracts dividends can push an adjusted close below zero, which spoils "
                "its returns too, so use another source or the unadjusted close (--field Close)"
            )
        elif _negative_share(sample) >= 0.05 and not moves_like_prices(sample):
            likely = "percent" if _typical_size(sample) > _PLAINLY_PERCENT else "returns"
            fix = f"these look like returns, so give --kind {likely}"
        raise InputError(f"{_first_cell(panel, wrong)}, but a price must be above zero: {fix}")


def _check_returns(panel: Panel, sample: np.ndarray, kind: str) -> None:
    whole = 100 if kind == "percent" else 1
    size, values = _typical_size(sample), panel.values.to_numpy()
    counts = np.isfinite(sample).sum(axis=0)
    # No asset gains half its value in every period; in percent, only a long run of gains is suspect.
    always_high = ((sample > 0.5).sum(axis=0) == counts) & (counts >= (2 if kind == "returns" else 20))
    if kind == "percent":
        always_high &= (sample > 5).sum(axis=0) > counts / 2
        always_high |= ((sample > 50).sum(axis=0) == counts) & (counts >= 2)
    if always_high.any():
        fix = "give --kind prices (from 1 + return, subtract the 1)"
        if not always_high[counts > 1].all() and _negative_share(sample):
            fix = "do not mix prices and returns"
        cell = _first_cell(panel, always_high & np.isfinite(values))
        raise InputError(f"{cell} and stays that high, so it looks like a price, not a return: {fix}")
    if (values < -whole).any():
        fix = "correct the cell or its units"
        if kind == "returns" and size > _PLAINLY_FRACTIONS / 2:
            fix = "these look like percent, so give --kind percent"
        raise InputError(f"{_first_cell(panel, values < -whole)}, a loss of more than everything: {fix}")
    if kind == "returns" and size > 2 * _PLAINLY_PERCENT:
        raise InputError(
            f"{panel.source}: a typical value is {size:g}, far too large for a return as a fraction: "
            "give --kind percent or --kind prices"
        )
    is_tiny = 0 < size < _SURELY_FRACTIONS
    if kind == "percent" and is_tiny and np.nanmax(np.abs(values)) < 1 and _negative_share(sample) > 0.2:
        raise InputError(
            f"{panel.source}: a typical value is {size:g}, so these are fractions already "
            "(a % sign in a cell is always applied): give --kind returns"
        )


def _note_fractions(panel: Panel, sample: np.ndarray) -> None:
    """Add a notice of the columns that are read as percent, but are small enough to be fractions."""
    limit = _typical_size(sample) / 40
    small = [
        name
        for name, values in zip(panel.values.columns, sample.T, strict=True)
        if _negative_share(values) > 0.2 and _typical_size(values) < limit
    ]
    if small:
        panel.notices.append(
            f"Read as percent like the rest, but small enough to be fractions: {listing(small)}."
        )


def has_total_returns(prices: Panel) -> bool:
    """Return whether the returns beside the prices follow them, but for splits or dividends.

    Yields and log returns do not.
    """
    if prices.returns is None or prices.returns.values.shape != prices.values.shape:
        return False
    given = prices.returns.values.to_numpy()
    change = (prices.values / prices.values.shift() - 1).to_numpy()
    both = np.isfinite(given) & np.isfinite(change) & (change > -1)
    if both.sum() < 3:
        return False
    given, change = given[both], change[both]
    for returns in (given, given / 100):
        simple, log = np.abs(returns - change), np.abs(returns - np.log1p(change))
        if np.median(simple) < min(0.1 * np.median(np.abs(change)), 2 * np.median(log)):
            return bool(simple.max() > _BEYOND_ROUNDING)
    return False
