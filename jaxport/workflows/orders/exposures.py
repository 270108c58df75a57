"""The scores that orders are measured by, and the limits on them. Tables have a row for each asset."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxport.data.readers import read_scores
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.errors import InputError
from jaxport.options.constraints import split_limit
from jaxport.options.numbers import parse_number
from jaxport.portfolio.positions import is_held
from jaxport.wording import listing, matching_name, suggestion
from jaxport.workflows.orders.post_trade_limits import ExposureLimit


class _ScoreBound(NamedTuple):
    """One side of a limit on a score, such as beta <= 0.9."""

    score: str
    operator: str
    value: float


def latest_scores(
    source: Any, settings: Mapping[str, Any], names: pd.Index, dialect: Dialect
) -> tuple[pd.DataFrame, list[str]]:
    """Read the scores in `source`, and fill its gaps from the result's `settings`. Also return notices.

    A score that neither has is NaN.
    """
    scores = pd.DataFrame(settings.get("scores") or {}, dtype=float).reindex(names)
    if source is None:
        return scores, []
    newer, notices = read_scores(source, names, dialect)
    newer = newer.reindex(names).rename(columns=str)
    # A header in another letter case replaces a result's score, and cannot pass unused beside it.
    replacements = {name: matching_name(name, newer) for name in scores}
    for name, column in replacements.items():
        given = pd.Series(np.nan, names) if column is None else newer[column]
        not_renewed = names[given.isna() & scores[name].notna()]
        if len(not_renewed):
            notices.append(
                f"The new scores have no {name} for {listing(not_renewed)}, so the result's is used."
            )
        scores[name] = given.fillna(scores[name])
    additional = newer.drop(columns=list(replacements.values()), errors="ignore")
    return scores.join(additional), notices


def score_limits(
    require: Sequence[Any], settings: Mapping[str, Any], scores: pd.DataFrame, target_assets: pd.Index
) -> tuple[list[ExposureLimit], list[str]]:
    """Combine the limits of `require` and of the result into one for each score.

    Also return a notice of the result's limits on other objectives, which orders cannot check.
    """
    bounds = [_parse_bound(limit, scores) for limit in require]
    unchecked = []
    for name, operator, value in settings.get("require", ()):
        # An earlier format saved no scores, and knows such a limit only as one on a user's objective.
        may_be_score = name in (settings.get("scores") or {}) or name in settings["user_objectives"]
        column = matching_name(name, scores) if may_be_score else None
        if column:
            bounds.append(_ScoreBound(column, operator, value))
        elif (name, operator) != ("turnover", "<="):
            unchecked.append(f"{name}{operator}{value:g}")

    limited = dict.fromkeys(bound.score for bound in bounds)
    limits = [_tightest_limit(name, bounds, scores, target_assets) for name in limited]
    if not unchecked:
        return limits, []
    return limits, [f"Limits on objectives were not checked ({listing(unchecked)}): use `jaxport evaluate`."]


def exposures_of(scores: pd.DataFrame, weights: pd.Series) -> tuple[pd.Series, list[str]]:
    """Return each score's weighted sum, to which cash adds nothing, and notices of those that are unknown."""
    held = is_held(weights)
    held_scores = scores[held]
    sums = weights[held].to_numpy() @ held_scores.to_numpy(float)
    notices = [
        f"The new {name} is unknown, since there is no score for {listing(column.index[column.isna()])}."
        for name, column in held_scores.items()
        if column.isna().any()
    ]
    return pd.Series(sums, held_scores.columns, name="exposure"), notices


def _parse_bound(limit: Any, scores: pd.DataFrame) -> _ScoreBound:
    """Read one limit of `require`, and refuse it unless it names a score."""
    subject, operator, written = split_limit(limit)
    value = parse_number(written)
    name = str(getattr(subject, "name", subject))
    if (column := matching_name(name, scores)) is None:
        known = list(scores.columns)
        fix = f"choose from {listing(known, 12)}" if known else "give --scores a file with that column"
        raise InputError(
            f"orders can limit only scores, and none is called {name}{suggestion(name, known)}: {fix}"
        )
    return _ScoreBound(column, operator, value)


def _tightest_limit(
    name: str, bounds: Sequence[_ScoreBound], scores: pd.DataFrame, target_assets: pd.Index
) -> ExposureLimit:
    """Join the bounds on the score `name`. Every asset of the target must have that score."""
    unscored = target_assets[scores.loc[target_assets, name].isna()]
    if len(unscored):
        raise InputError(f"{name} is limited, but {listing(unscored)} has no score: add it to --scores")
    own = [bound for bound in bounds if bound.score == name]
    floor = max((bound.value for bound in own if bound.operator == ">="), default=-np.inf)
    cap = min((bound.value for bound in own if bound.operator == "<="), default=np.inf)
    if floor > cap:
        raise InputError(f"no value meets both {name}>={floor:g} and {name}<={cap:g}; change one")
    return ExposureLimit(f"{name} is", scores[name].to_numpy(), floor, cap)
