"""Turns a reference point and limits, as users write them, into checked values per period."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxport.data.market import Market
from jaxport.errors import InputError
from jaxport.objectives import OBJECTIVES, Model, Objective
from jaxport.objectives.lookup import unit_of
from jaxport.objectives.traits import DRAWDOWN, RETURN
from jaxport.options.constraints import split_limit
from jaxport.options.numbers import looks_annual, parse_number, parse_rate
from jaxport.wording import counted

Reference: TypeAlias = str | Sequence[float | str] | Mapping[str, float | str] | pd.Series | np.ndarray

MOST_LIKELY_RETURN = 3.0  # a year; the papers themselves wish for 50%
MOST_LIKELY_RETURN_BEYOND_ALL_ASSETS = 1.0
MOST_LIKELY_TRACKING_ERROR = 0.1
MOST_LIKELY_TAIL = 3  # standard deviations


def per_period(entry: Any, name: str, market: Market) -> Any:
    """Convert an objective's value that is written like `8%/y` to a row's. Any other stays as it is."""
    if not isinstance(entry, str) or "/" not in entry:
        return entry
    unit = unit_of(name)
    if not unit.has_annual_form:
        raise InputError(f"{name} has no value a year: give it per period, not as {entry.strip()}")
    return parse_rate(entry, market.periods_per_year, power=unit.time_power)


def limit_per_period(limit: Any, market: Market) -> tuple[Any, str, Any]:
    """Split a limit into its subject, its operator and its value per period."""
    subject, operator, value = split_limit(limit)
    return subject, operator, per_period(value, _name(subject), market)


def _name(subject: Any) -> str:
    return str(getattr(subject, "name", subject))


def annual_looking(
    reference: Reference | None, limits: Iterable[Any], model: Model, market: Market
) -> list[str]:
    """Give notice of the reference's values and the limits that were more likely meant for a year."""
    periods = market.periods_per_year
    if not periods or periods <= 1:
        return []
    entries = [] if reference is None else _in_model_order(reference, model.names)
    limited = [(_name(subject), value) for subject, _, value in map(split_limit, limits)]
    written = [*zip(model.names, entries, strict=False), *limited]
    bare = [(name, _number(entry, name)) for name, entry in written if "/" not in str(entry)]
    return [notice for name, value in bare for notice in _doubts(name, value, market, periods)]


def _doubts(name: str, value: float, market: Market, periods: float) -> list[str]:
    """Doubt a return that no asset earns, and a risk that even a single risky asset stays under."""
    unit = unit_of(name)
    if unit == RETURN:
        is_beyond_all = value > market.returns.mean().max()
        most = MOST_LIKELY_RETURN_BEYOND_ALL_ASSETS if is_beyond_all else MOST_LIKELY_RETURN
        return looks_annual(value, periods, f"The {name}", most)
    if not unit.is_per_period:
        return []
    deviation = market.returns.std().quantile(0.9)
    shown = f"{100 * value:g}%" if unit.percent else f"{value:g}"
    if unit.time_power is None:
        notice = f"The {name} of {shown} is taken per row, not a year, and hardly any asset comes near it."
        return [notice] if value > MOST_LIKELY_TAIL * deviation else []
    objective, yearly = OBJECTIVES[name], value * periods**unit.time_power
    if objective.needs_liquidity:
        is_high = market.liquidity is not None and value > market.liquidity.mean().max()
    else:
        is_high = value > deviation ** (2 * unit.time_power)
        is_high |= objective.needs_benchmark and yearly > MOST_LIKELY_TRACKING_ERROR
    a_year = f"{yearly:.0%}" if unit.percent else f"{yearly:.3g}"
    notice = f"The {name} of {shown} is taken per row, which is {a_year} a year"
    return [f"{notice}: if it is meant for a year, write {shown}/y"] if is_high else []


def resolve_reference(reference: Reference | None, model: Model, market: Market) -> tuple[float, ...] | None:
    """Return the reference point in the model's order, and refuse one that looks like percentages."""
    if reference is None:
        return None
    entries = _in_model_order(reference, model.names)
    values = tuple(
        _number(per_period(entry, name, market), name)
        for entry, name in zip(entries, model.names, strict=True)
    )
    # A value written with a % sign is meant as it stands, however large.
    bare = {
        place: objective
        for place, (objective, entry) in enumerate(zip(model.objectives, entries, strict=True))
        if objective.percent and "%" not in str(entry)
    }
    large = [abs(values[i]) for i, objective in bare.items() if abs(values[i]) > _extreme(objective, market)]
    if large and (max(large) >= 1 or 2 * len(large) > len(bare)):
        written = [str(entry).strip() for entry in entries]
        as_percent = ",".join(f"{text}%" if place in bare else text for place, text in enumerate(written))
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
            f"the reference has {counted(len(entries), 'value')} for {len(names)} objectives: "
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
    """Return a size that the objective hardly reaches on this market."""
    if objective.traits.unit == DRAWDOWN:
        return 1.0
    data = market.liquidity if objective.needs_liquidity else market.returns
    return float(np.nanpercentile(np.abs(np.asarray(data)), 99.5))
