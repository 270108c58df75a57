"""Build a market of which only the means and covariances are known."""

from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market.spans import MIN_ROWS
from jaxport.data.readers.assets.moments import read_moments
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import SCALES, TIMES_A_YEAR, times_a_year
from jaxport.data.readers.files.sources import label_of
from jaxport.errors import InputError
from jaxport.options import DataOptions, declarations
from jaxport.wording import counted, refuse_unknown

_FOR_HISTORIES = ("kind", "field", "start", "end", "resample", "liquidity", "volume", "shares")
_EXACT = 1e-10  # a smaller eigenvalue of the correlations is zero
_SINGLE = 1e-6  # by which a correlation may be off however many digits it shows
_COARSEST = 0.03  # and the most by which it may be, however few


def moment_fields(sources: tuple[Any, ...], options: DataOptions, dialect: Dialect) -> dict[str, Any]:
    """Return the fields of a `Market` whose made-up returns have exactly the given means and covariances.

    Those are the sample mean and the sample covariance over T - 1, as in the objective `variance`.
    """
    if sources:
        raise InputError(f"--moments stands in place of a history: give either it or {label_of(sources)}")
    for option in declarations(DataOptions):
        if option.name in _FOR_HISTORIES and getattr(options, option.name) is not None:
            raise InputError(f"{option.flag} needs a history, and --moments has none: drop {option.flag}")
    label, means, covariance, unit = read_moments(options.moments, dialect)
    periods_per_year = options.periods_per_year
    covariance, notices = _as_fractions(covariance, means, unit.scale, label)
    if unit.period in TIMES_A_YEAR:
        stated = times_a_year(unit.period, periods_per_year)
        if periods_per_year and not np.isclose(stated or 0, periods_per_year, rtol=0.02):
            raise InputError(
                f"{label} gives its moments a {unit.period}, which does not fit --periods-per-year "
                f"{periods_per_year:g}: leave the option out"
            )
        periods_per_year = periods_per_year or stated
    names = means.index.tolist()
    factor, correction = _factorise(covariance, names, label)
    refuse_unknown(options.cash, names, "--cash")
    riskless = [name for name, row in zip(names, factor, strict=True) if not row.any()]
    rank = factor.shape[1]
    rows = max(rank + 1, MIN_ROWS)
    # Cosine waves are orthonormal and sum to zero, so they carry the covariances and leave the means alone.
    waves = np.sqrt(2 / rows) * np.cos(np.pi / rows * np.outer(np.arange(rows) + 0.5, np.arange(1, rank + 1)))
    values = means.to_numpy() + np.sqrt(rows - 1) * waves @ factor.T
    returns = pd.DataFrame(values, pd.RangeIndex(1, rows + 1, name="row"), names)
    message = f"Read {label} as the means and covariances of {counted(len(names), 'asset')}, with no history."
    notices.insert(0, message)
    if correction > _EXACT:
        notices.append(
            f"Rounding left the matrix in {label} just short of a covariance matrix, "
            f"so its correlations were moved by at most {correction:.1g}."
        )
    return {
        "returns": returns,
        "quoted": pd.DataFrame(True, returns.index, names),
        "periods_per_year": periods_per_year,
        "source": label,
        "cash": tuple(dict.fromkeys([*riskless, *options.cash])),
        "notices": tuple(notices),
        "has_history": False,
        "spelling": dialect,
    }


def _as_fractions(
    covariance: np.ndarray, means: pd.Series, scale: str | None, source: str
) -> tuple[np.ndarray, list[str]]:
    """Convert a covariance matrix to fractions, and return it with notices.

    Beside means in percent, a matrix may be in fractions or in percent squared. Its size tells which.
    """
    variances = np.diag(covariance)
    if scale in (None, "fractions") or np.allclose(variances, 1) or variances.max() <= 0:
        return covariance, []
    deviation, mean = np.sqrt(np.median(variances[variances > 0])), means.abs().mean()
    readings = {"fractions": 1.0, f"{scale} squared": SCALES[scale or ""]}
    fits = [name for name, size in readings.items() if mean / 2 < deviation / size < min(1.5, 150 * mean)]
    if len(fits) != 1:
        raise InputError(
            f"{source} has means in {scale}, and its matrix may be in {' or in '.join(readings)}: "
            "write means and matrix as fractions, with no unit in the header"
        )
    return covariance / readings[fits[0]] ** 2, [f"By their size, the covariances are in {fits[0]}."]


def _factorise(covariance: np.ndarray, names: list[str], source: str) -> tuple[np.ndarray, float]:
    """Factor the covariance matrix as F F', where F has as many columns as the matrix has rank.

    Also return how far that moved any correlation. Refuse a matrix that is further from a covariance matrix
    than rounding explains.
    """

    def refuse(cause: str) -> InputError:
        return InputError(f"{source} is not a covariance matrix: {cause}")

    variances = np.diag(covariance)
    if variances.min() < 0:
        raise refuse(f"the variance of {names[variances.argmin()]} is negative, so correct it")
    if len(names) > 1 and np.allclose(variances, 1):
        raise refuse("it holds correlations, so multiply each by the two standard deviations")
    deviations = np.sqrt(variances)
    scale = np.where(deviations > 0, deviations, 1e-8 * deviations.max() or 1e-8)
    given = covariance / np.outer(scale, scale)
    noise = np.clip(_last_digit(covariance) / np.outer(scale, scale), _SINGLE, _COARSEST)
    for first, second in np.argwhere(np.abs(given - given.T) > 1.01 * noise)[:1]:
        raise refuse(f"it has two values for {names[first]} with {names[second]}, so make it symmetric")
    for first, second in np.argwhere(np.abs(given) > 1 + _COARSEST)[:1]:
        raise refuse(f"{names[first]} and {names[second]} would have a correlation beyond 1, so check them")
    eigenvalues, vectors = np.linalg.eigh((given + given.T) / 2)
    kept = np.flatnonzero(eigenvalues > _EXACT)[::-1]
    factor = vectors[:, kept] * np.sqrt(eigenvalues[kept])
    moved = float(np.abs(factor @ factor.T - given).max())
    if moved > _COARSEST or eigenvalues[0] < -np.linalg.norm(noise):  # further than rounding can move it
        raise refuse(
            "some portfolio would have a negative variance, so estimate all covariances from the same rows, "
            "and write them with more digits"
        )
    lengths = np.linalg.norm(factor, axis=1)
    return factor * (deviations / np.where(lengths > 0, lengths, 1))[:, None], moved


def _last_digit(values: np.ndarray) -> np.ndarray:
    """Return the size of each value's last digit, if all were cut to some decimals or significant digits."""
    magnitudes = 10 ** np.floor(np.log10(np.abs(np.where(values == 0, 1e-30, values))))
    worth = np.zeros_like(values)
    for base, most in ((1.0, 12), (magnitudes, 7)):
        for unit in (base / 10.0**digits for digits in range(most)):
            if np.allclose(values, np.round(values / unit) * unit, rtol=1e-12, atol=0):
                worth = np.maximum(worth, unit)
                break
    return worth
