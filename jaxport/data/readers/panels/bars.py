"""Tell open, high, low, close and volume from their values, where the headers do not say."""

import numpy as np

from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.cells.vocabulary import field_of
from jaxport.errors import InputError

_FEWEST_ROWS = 5
_MOST_ROWS = 1000
_MOST_COLUMNS = 24
_INSIDE = 0.95  # of rows; vendors have their slips
_WIDEST_BAR = 8  # in moves from one row to the next
_LARGEST_MOVE = 0.2  # typical, from one row to the next
_LEAST_VOLUME_MOVE = 0.1
_MOST_INNER = 5  # open, close, last, average and adjusted close
_FEWEST_ROWS_OF_NOISE = 20
_SURE = 3  # standard errors


def find_bars(table: Table, columns: list[int], order: np.ndarray) -> dict[int, str] | None:
    """Return what each column means if they are one asset's bars, and None if they are not.

    `order` lists the asset's rows, oldest first. The prices between the high and the low are called "inner"
    where the close cannot be told.
    """
    if not 4 <= len(columns) <= _MOST_COLUMNS or len(order) < _FEWEST_ROWS:
        return None
    logs = _logarithms(table, columns, order[-_MOST_ROWS:])
    found = _high_and_low(logs) if len(logs) >= 4 else None
    if found is None:
        return None
    high, low, inner = found
    move = _median_size(np.diff(logs[high]))
    meanings = {high: "high", low: "low"}
    if ends := _open_and_close(table, logs, inner, high, low):
        opening, close = ends
        meanings |= {opening: "open", close: "close"}
        for column, values in logs.items():
            # An adjusted close is the close times a factor that seldom changes.
            factor = values - logs[close]
            steady = _median_size(np.diff(factor)) < 0.05 * move and np.nanmax(factor) < 0.001
            if steady and column not in meanings and -7 < np.nanmin(factor) < -0.001:
                meanings[column] = "adjusted"
    else:
        meanings |= dict.fromkeys(inner, "inner")
    volumes = [c for c in logs if c not in meanings and _median_size(np.diff(logs[c])) > 3 * move]
    return meanings | dict.fromkeys(volumes[:1], "volume")


def _logarithms(table: Table, columns: list[int], rows: np.ndarray) -> dict[int, np.ndarray]:
    """Return the logarithms of each column that is positive on most rows, with NaN on the other rows."""
    logs, part = {}, table.take(rows)
    for column in columns:
        try:
            values = part.numbers(column, "")
        except InputError:
            continue  # refused later, if it is read
        if (values > 0).mean() > 0.8:
            logs[column] = np.log(np.where(values > 0, values, np.nan))
    return logs


def _median_size(values: np.ndarray) -> float:
    return float(np.nanmedian(np.abs(values)))


def _high_and_low(logs: dict[int, np.ndarray]) -> tuple[int, int, list[int]] | None:
    """Find the columns of the high and the low, and those between them, or return None.

    Separate assets may keep their order for years too, but they lie further apart, and drift between each
    other.
    """
    columns, values = list(logs), np.array(list(logs.values()))
    under = (values[:, None] > values).mean(axis=2) <= 1 - _INSIDE
    moves = np.array([_median_size(steps) for steps in np.diff(values)])
    enclosed = under.astype(int) @ under.astype(int)
    for low, high in sorted(np.argwhere(enclosed >= 3), key=lambda pair: -enclosed[*pair]):
        between = np.flatnonzero(under[low] & under[:, high] & ~under[:, low] & ~under[high])
        move, widths = min(moves[high], moves[low]), values[high] - values[low]
        if (
            not 0 < len(between) <= _MOST_INNER
            or move > _LARGEST_MOVE
            or _median_size(widths) > _WIDEST_BAR * move
        ):
            continue
        has_volume = moves.max() > max(5 * move, _LEAST_VOLUME_MOVE)
        places = (values[between] - values[low]) / np.where(widths > 0, widths, np.nan)
        if has_volume:
            is_bar = len(between) > 1 or _is_noise(places)
        else:
            is_bar = len(between) >= max(2, len(values) - 4) and _is_noise(places)
        if is_bar:
            return columns[high], columns[low], [columns[at] for at in between]
    return None


def _is_noise(series: np.ndarray) -> bool:
    """Return whether each value forgets the one before it, as the place of a close within its bar does."""
    series = series[:, np.isfinite(series).all(axis=0)]
    if series.shape[1] < _FEWEST_ROWS_OF_NOISE:
        return False
    series = series - series.mean(axis=1, keepdims=True)
    return bool((series[:, 1:] * series[:, :-1]).sum() < 0.3 * (series**2).sum())


def _open_and_close(
    table: Table, logs: dict[int, np.ndarray], inner: list[int], high: int, low: int
) -> tuple[int, int] | None:
    """Tell the open from the close among the `inner` columns, or return None.

    A bar opens near where the one before it closed. Failing that, the usual order of columns tells.
    """

    def gaps(opening: int, close: int) -> np.ndarray:
        return np.abs(logs[opening][1:] - logs[close][:-1])

    def evidence(opening: int, close: int) -> float:
        """Return by how many standard errors this pair fits better than the same pair reversed."""
        forward, backward = gaps(opening, close), gaps(close, opening)
        lead = (backward - forward) / (backward + forward + 1e-12)
        return float(np.nanmean(lead) / (np.nanstd(lead) + 1e-12) * np.sqrt(len(lead)))

    if len(inner) == 1:
        return inner[0], inner[0]
    opens = [column for column in inner if field_of(table.names[column]) == "open"] or inner
    pairs = [(opening, close) for opening in opens for close in inner if opening != close]
    best = min(pairs, key=lambda pair: np.nanmean(gaps(*pair)))
    if len(pairs) == 1 or evidence(*best) > _SURE:
        return best
    usual = (high - 1, high + 2)
    return usual if low == high + 1 and usual in pairs and evidence(*usual) > -_SURE + 0.5 else None
