"""A reference point as users give it, to one checked number an objective."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.market import Market
from jaxport.numbers import parse_number
from jaxport.objectives import Model, Objective

Reference: TypeAlias = str | Sequence[float | str] | Mapping[str, float | str] | pd.Series | np.ndarray


def resolve_reference(reference: Reference | None, model: Model, market: Market) -> tuple[float, ...] | None:
    if reference is None:
        return None
    entries = _in_model_order(reference, tuple(model.names))
    values = tuple(_number(entry, name) for entry, name in zip(entries, model.names, strict=True))
    # A value written with a % sign is meant as it stands, however large.
    bare = {
        place: objective
        for place, (objective, entry) in enumerate(zip(model.objectives, entries, strict=True))
        if objective.percent and "%" not in str(entry)
    }
    large = [abs(values[i]) for i, objective in bare.items() if abs(values[i]) > _extreme(objective, market)]
    if large and (max(large) >= 1 or 2 * len(large) > len(bare)):
        written = [str(entry).strip() for entry in entries]
        as_percent = ",".join(text + "%" * (place in bare) for place, text in enumerate(written))
        raise InputError(
            f"the reference {','.join(written)} looks like percent, but values are fractions per period: "
            f"write {as_percent}"
        )
    return values


def _in_model_order(reference: Any, names: tuple[str, ...]) -> list[Any]:
    wanted = ", ".join(names)
    if isinstance(reference, Mapping | pd.Series):
        by_name = dict(reference)
        if set(by_name) != set(names):
            raise InputError(f"the reference names {', '.join(map(str, by_name))}: name exactly {wanted}")
        return [by_name[name] for name in names]
    if isinstance(reference, str):
        entries = reference.split(",")
    else:
        entries = list(reference) if np.iterable(reference) else [reference]
    if len(entries) != len(names):
        raise InputError(
            f"the reference has {len(entries)} value{'s' * (len(entries) != 1)} for {len(names)} objectives: "
            f"give one each for {wanted}, in that order"
        )
    return entries


def _number(entry: Any, name: str) -> float:
    try:
        value = parse_number(entry) if isinstance(entry, str) else float(entry)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"the reference for {name} is {entry!r}: give a number such as 0.008 or 0.8%")
    return value


def _extreme(objective: Objective, market: Market) -> float:
    """A size that the objective hardly reaches on this market."""
    if objective.name == "max_drawdown":
        return 1.0
    data = market.liquidity if objective.needs_liquidity else market.returns
    return float(np.nanpercentile(np.abs(np.asarray(data)), 99.5))
