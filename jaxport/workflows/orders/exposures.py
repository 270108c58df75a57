"""The scores that orders are measured by, and the limits on them. Tables have a row for each asset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers import read_scores
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.errors import InputError
from jaxport.options.constraints import split_limit
from jaxport.options.numbers import parse_number
from jaxport.wording import listing, matching_name, suggestion
from jaxport.workflows.orders.post_trade_limits import ExposureLimit


def latest_scores(
    source: Any, settings: Mapping[str, Any], names: pd.Index, spelling: Dialect
) -> tuple[pd.DataFrame, list[str]]:
    """Those of `source`, and the result's where it has none, with notices. A missing score is NaN."""
    scores = pd.DataFrame(settings.get("scores") or {}, dtype=float).reindex(names)
    if source is None:
        return scores, []
    newer, notices = read_scores(source, names, spelling)
    newer = newer.reindex(names).rename(columns=str)
    # A header in another letter case replaces a result's score, and cannot pass unused beside it.
    replaces = {name: matching_name(name, newer) for name in scores}
    for name, column in replaces.items():
        given = pd.Series(np.nan, names) if column is None else newer[column]
        if len(older := names[given.isna() & scores[name].notna()]):
            notices.append(f"The new scores have no {name} for {listing(older)}, so the result's is used.")
        scores[name] = given.fillna(scores[name])
    return scores.join(newer.drop(columns=list(replaces.values()), errors="ignore")), notices


def score_limits(
    require: Sequence[Any], settings: Mapping[str, Any], scores: pd.DataFrame, wanted: pd.Index
) -> tuple[list[ExposureLimit], list[str]]:
    """Those of the result and of `require`, and a notice of the result's limits on other objectives."""
    limits, unchecked = [_required(limit, scores) for limit in require], []
    for name, operator, value in settings.get("require", ()):
        # An earlier format saved no scores, and knows such a limit only as one on a user's objective.
        may_be_score = name in (settings.get("scores") or {}) or name in settings["user_objectives"]
        if may_be_score and (column := matching_name(name, scores)):
            limits.append((column, operator, value))
        elif (name, operator) != ("turnover", "<="):
            unchecked.append(f"{name}{operator}{value:g}")
    exposures = []
    for name in dict.fromkeys(name for name, *_ in limits):
        if len(unscored := wanted[scores.loc[wanted, name].isna()]):
            raise InputError(f"{name} is limited, but {listing(unscored)} has no score: add it to --scores")
        floor = max((value for *limit, value in limits if limit == [name, ">="]), default=-np.inf)
        cap = min((value for *limit, value in limits if limit == [name, "<="]), default=np.inf)
        if floor > cap:
            raise InputError(f"no value meets both {name}>={floor:g} and {name}<={cap:g}; change one")
        exposures.append(ExposureLimit(f"{name} is", scores[name].to_numpy(), floor, cap))
    notice = f"Limits on objectives were not checked ({listing(unchecked)}): use `jaxport evaluate`."
    return exposures, [notice] if unchecked else []


def exposures_of(scores: pd.DataFrame, weights: pd.Series) -> tuple[pd.Series, list[str]]:
    """Each score's weighted sum, to which cash adds nothing, and notices of those that are unknown."""
    held = scores[weights > 0]
    exposures = pd.Series(
        weights[weights > 0].to_numpy() @ held.to_numpy(float), held.columns, name="exposure"
    )
    return exposures, [
        f"The new {name} is unknown, since there is no score for {listing(held.index[column.isna()])}."
        for name, column in held.items()
        if column.isna().any()
    ]


def _required(limit: Any, scores: pd.DataFrame) -> tuple[str, str, float]:
    subject, operator, written = split_limit(limit)
    value = parse_number(written)
    name = str(getattr(subject, "name", subject))
    if (column := matching_name(name, scores)) is None:
        known = list(scores.columns)
        fix = f"choose from {listing(known, 12)}" if known else "give --scores a file with that column"
        raise InputError(
            f"orders can limit only scores, and none is called {name}{suggestion(name, known)}: {fix}"
        )
    return column, operator, value
