"""The limits of a saved result that whole shares no longer meet."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from jaxport.wording import counted

_TOLERANCE = 1e-9


def broken_limits(settings: Mapping[str, Any], weights: pd.Series, turnover: float | None) -> list[str]:
    """A sentence for each. `turnover` is None where nothing was held before."""
    from jaxport.constraints.groups import group_bounds

    held = weights[weights > 0]
    broken = []
    if (count := settings["assets"]) is not None:
        fewest, most = (count, count) if isinstance(count, int) else count
        if not fewest <= len(held) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            broken.append(f"the portfolio holds {counted(len(held), 'asset')}, not {wanted}")
    broken += [
        f"{name} must be included, but gets no shares" for name in settings["include"] if name not in held
    ]
    broken += [f"{name} is excluded, but still held" for name in settings["exclude"] if name in held]
    for name, weight in held.items():
        usual = settings["min_weight"], settings["max_weight"]
        broken += _beyond(f"{name} weighs", weight, *settings["bounds"].get(name, usual))
    groups = settings.get("groups") or {}
    limits = group_bounds(groups, settings.get("max_group_weight"), settings.get("group_limit") or ())
    for (column, group), bounds in limits.items():
        members = [name for name in held.index if groups[column].get(name) == group]
        broken += _beyond(f"the group {group} weighs", held[members].sum(), *bounds)
    if turnover is not None and settings.get("max_turnover") is not None:
        broken += _beyond("the turnover is", turnover, 0, settings["max_turnover"])
    return broken


def _beyond(subject: str, value: float, least: float, most: float) -> Iterator[str]:
    if not least - _TOLERANCE <= value <= most + _TOLERANCE:
        side, limit = ("below", least) if value < least else ("above", most)
        digits = next(digits for digits in range(2, 9) if f"{value:.{digits}%}" != f"{limit:.{digits}%}")
        yield f"{subject} {value:.{digits}%}, {side} its limit of {100 * limit:g}%"
