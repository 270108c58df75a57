"""Means and covariances that are given in place of a history."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import match_names, refuse_bad_names
from jaxport.readers.assets.sheets import Sheet, sheets_of
from jaxport.readers.assets.words import headed
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.files.layout import has_number, row_kinds
from jaxport.wording import counted, listing

_LAYOUT = "give the columns asset, mean and then the covariance matrix, with a row an asset"


def read_moments(source: Any, spelling: Spelling | None = None) -> tuple[str, pd.Series, np.ndarray]:
    """The source's name, the means by asset, and the matrix as it was given.

    `source` is a file or DataFrame with the columns asset, mean and one for each asset, a file in
    OR-Library's format, or a pair (means, covariances).
    """
    if isinstance(source, list | tuple) and len(source) == 2 and np.ndim(source[1]) == 2:
        source = _joined(*source)
    sheet = max(sheets_of(source, "moments", spelling), key=lambda sheet: len(sheet.cells))
    filled = [row for row, texts in enumerate(sheet.texts) if any(texts)]
    first = [text for row in filled[:1] for text in sheet.texts[row] if text]
    read = _or_library if len(first) == 1 and first[0].isdecimal() else _labelled
    return sheet.source, *read(sheet, filled)


def _joined(means: Any, covariance: Any) -> pd.DataFrame:
    matrix = pd.DataFrame(covariance)
    is_labelled = isinstance(means, pd.Series | Mapping)
    means = pd.Series(means)
    if matrix.shape != (len(means), len(means)):
        raise InputError(
            f"{counted(len(means), 'mean')} need a square matrix of that size, not {matrix.shape}"
        )
    if not isinstance(covariance, pd.DataFrame):
        matrix.index = matrix.columns = means.index if is_labelled else _numbered(len(means))
    matrix.insert(0, "mean", means if is_labelled else means.to_numpy(), allow_duplicates=True)
    return matrix.rename_axis("asset")


def _numbered(count: int) -> list[str]:
    return [f"A{number}" for number in range(1, count + 1)]


def _labelled(sheet: Sheet, filled: list[int]) -> tuple[pd.Series, np.ndarray]:
    header = next((row for row in filled if headed(sheet.texts[row], "forecast")), None)
    rows = [
        row
        for row in filled
        if header is not None and row > header and has_number(row_kinds(sheet.cells[row]))
    ]
    if not rows:
        raise InputError(f"{sheet.source} has no column of means: {_LAYOUT}")
    table = sheet.table(header, rows)
    mean = min(headed(table.names, "forecast"))
    # An asset may be called ID or NAME, so the names are found by their place.
    worded = [column for column in range(len(table.names)) if not table.is_numeric(column)]
    label = mean - 1 if mean == 1 or (mean and not worded) else next(iter(worded), 0)
    names = list(table.texts(label))
    refuse_bad_names(sheet.source, names)
    columns = [
        column
        for column, name in enumerate(table.names)
        if column not in (label, mean) and (name or (column > mean and not table.is_empty(column)))
    ]
    above = match_names([table.names[column] for column in columns], names)
    if set(names) <= set(above):
        columns = [columns[above.index(name)] for name in names]
    elif len(columns) != len(rows):
        raise InputError(
            f"{sheet.source} has {counted(len(rows), 'asset')} and {counted(len(columns), 'column')} "
            f"of covariances: {_LAYOUT}"
        )
    elif set(above) & set(names):
        raise InputError(
            f"{sheet.source} has no column for {listing(name for name in names if name not in above)}: "
            "head the matrix with the assets of its rows"
        )
    means = table.numbers(mean, "the mean", names.__getitem__)
    matrix = np.transpose([table.numbers(column, "a covariance", names.__getitem__) for column in columns])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle is enough
    for row in np.flatnonzero(np.isnan(means) | np.isnan(matrix).any(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: {names[row]} lacks its mean or a covariance: fill it in")
    return pd.Series(means, names), matrix


def _or_library(sheet: Sheet, filled: list[int]) -> tuple[pd.Series, np.ndarray]:
    """The number of assets, each one's mean and standard deviation, then `i j correlation` for each pair."""
    try:
        numbers = np.array([text for row in filled for text in sheet.texts[row] if text], dtype=float)
    except ValueError:
        raise InputError(
            f"{sheet.source} starts like an OR-Library file, but has words in it: {_LAYOUT}"
        ) from None
    count = int(numbers[0])
    pairs = numbers[1 + 2 * count :]
    cut_off = InputError(
        f"{sheet.source} lacks some of the figures of its {counted(count, 'asset')}: download it again"
    )
    if not count or len(pairs) % 3 or len(pairs) < max(3, 3 * count * (count - 1) // 2):
        raise cut_off
    means, deviations = numbers[1 : 1 + 2 * count].reshape(-1, 2).T
    places, values = pairs.reshape(-1, 3)[:, :2], pairs[2::3]
    if not np.isin(places, np.arange(1, count + 1)).all() or not np.isfinite(numbers).all():
        raise cut_off
    if (deviations < 0).any():
        raise InputError(f"{sheet.source} has a negative standard deviation: correct it")
    correlations = np.where(np.eye(count), 1.0, np.nan)
    first, second = places.astype(int).T - 1
    correlations[first, second] = correlations[second, first] = values
    if np.isnan(correlations).any():
        raise cut_off
    return pd.Series(means, _numbered(count)), correlations * np.outer(deviations, deviations)
