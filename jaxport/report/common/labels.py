"""Labels, units and numbers in plain words."""

import math
from collections.abc import Iterator
from typing import Any

from jaxport.objectives import OBJECTIVES, Goal
from jaxport.options.search import ALGORITHMS
from jaxport.report.common.content import Content
from jaxport.wording import counted, listing, row_name

PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "fortnightly": "fortnight",
    "half-yearly": "half-year",
}
WITHOUT_PERIOD = ("max_drawdown", "cdar", "risk_concentration", "turnover")
MISSING = "n/a"


def period(result: Content) -> str:
    """What one row of the data is."""
    return PERIODS.get(result.data["frequency"], "period")


def number(value: float, style: str) -> str:
    return MISSING if math.isnan(value) else format(value, style)


def goal_value(goal: Goal, value: float) -> str:
    return MISSING if math.isnan(value) else goal.format(value)


def share(weight: float) -> str:
    return f"{weight:.1%}" if weight >= 0.001 else "<0.1%"


def is_fuzzy(goal: Goal) -> bool:
    return goal.family in ("lr", "trapezoid")


def per(goal: Goal, period: str) -> str:
    """Such as " per week". A score has no period, and that of a user's own objective is unknown."""
    has_none = goal.family == "user" or goal.name in WITHOUT_PERIOD or goal.name.endswith("skewness")
    return "" if has_none else f" per {period}"


def goal_title(goal: Goal, period: str) -> str:
    return goal.label + per(goal, period)


def direction(sense: str) -> str:
    return f"{'lower' if sense == 'min' else 'higher'} is better"


def span(rows: Any) -> str:
    return f"{row_name(rows[0])} to {row_name(rows[-1])}"


def data_line(result: Content) -> str:
    if result.market_returns.empty:  # a comparison of several problems
        return result.data["source"]
    rows = result.market_returns.index
    seen = f"{counted(len(rows), period(result))}, {span(rows)}"
    seen = seen if result.has_history else "means and covariances, with no history"
    return f"{result.data['source']} · {counted(result.usable_assets, 'asset')} · {seen}"


def _percent(value: float) -> str:
    return f"{100 * value:g}%"


def mandate(result: Content) -> dict[str, str]:
    """The limits on groups and trading, and what else the investor brought, where there is any."""
    settings = result.settings
    cap, turnover = settings.get("max_group_weight"), settings.get("max_turnover")
    groups = [] if cap is None else [f"each at most {_percent(cap)}"]
    groups += [f"{name} {sign} {_percent(value)}" for name, sign, value in settings.get("group_limit") or ()]
    entries = {
        "Groups": ", ".join(groups),
        "Holdings": ""
        if settings.get("holdings") is None
        else counted(len(settings["holdings"]), "position"),
        "Turnover": "" if turnover is None else f"at most {_percent(turnover)}",
        "Cost": f"{_percent(settings['cost'])} of each trade" if settings.get("cost") else "",
        "Forecasts": f"for {counted(len(settings['forecasts']), 'asset')}"
        if settings.get("forecasts")
        else "",
    }
    if settings.get("net_of_costs"):
        horizon = settings.get("horizon")
        entries["Cost"] += ", taken off the objectives' returns"
        entries["Cost"] += f" over {counted(horizon, period(result))}" if horizon else ""
    return {title: text for title, text in entries.items() if text}


def limits(result: Content) -> Iterator[tuple[Goal, str]]:
    """What each `require` limits, and its bound."""
    own = result.settings.get("user_objectives", ())
    known = {name: Goal.of(objective) for name, objective in OBJECTIVES.items() if name not in own}
    known |= {goal.name: goal for goal in result.goals}
    for name, operator, value in result.settings["require"]:
        goal = known.get(name) or Goal(name, "min", name, False, "user", False)
        yield goal, f"{operator} {goal.format(value)}"


def facts(result: Content) -> dict[str, str]:
    """What it takes to repeat the job, for the foot of the page."""
    settings, unit = result.settings, period(result)
    count, search = settings["assets"], counted(settings["runs"], "run")
    if "algorithm" in settings:
        search = (
            f"{ALGORITHMS.get(settings['algorithm'], settings['algorithm'])} with {settings['operators']} "
            f"operators, {search} of {counted(settings['population'], 'portfolio')} over "
            f"{counted(settings['generations'], 'generation')}"
        )
    reference = zip(result.goals, settings["reference"] or (), strict=False)
    entries = {
        "Data": data_line(result),
        "Objectives": "; ".join(f"{goal.label} ({direction(goal.sense)})" for goal in result.goals),
        "Tail of VaR and CVaR": f"{settings['tail'] * 100:g}%",
        "Reference point": "; ".join(f"{goal.label} {goal.format(value)}" for goal, value in reference),
        "Assets held": " to ".join(map(str, count)) if isinstance(count, list) else str(count or ""),
        "Weight of a held asset": f"{settings['min_weight'] * 100:g}% to {settings['max_weight'] * 100:g}%",
        "With bounds of their own": listing(settings["bounds"], 20),
        "Always held": listing(settings["include"], 20),
        "Never held": listing(settings["exclude"], 20),
        "Limits": "; ".join(f"{goal.label} {bound}{per(goal, unit)}" for goal, bound in limits(result)),
        **mandate(result),
        "Fuzzy numbers": "from smooth percentiles" * (settings.get("percentiles") == "smooth"),
        "Held out": counted(settings["holdout"], unit) if settings.get("holdout") else "",
        "Window": counted(window, unit)
        if isinstance(window := settings.get("window"), int)
        else window or "",
        "Cross-validation": counted(settings["folds"], "fold") if settings.get("folds") else "",
        "Selection rule": rule if isinstance(rule := settings.get("select") or "", str) else ", ".join(rule),
        "Search": f"{search}{', polished' * settings['polish']}, seed {settings['seed']}",
        "Computed": f"{result.seconds:.1f} s on {result.device}",
        "Release": f"jaxport {result.release}",
        "Data hash": result.data["hash"][:16],
    }
    return {title: text for title, text in entries.items() if text}
