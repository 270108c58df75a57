"""Puts a result's labels, units, numbers and settings into plain words."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxport.objectives import OBJECTIVES, ObjectiveInfo
from jaxport.options.search import ALGORITHMS
from jaxport.wording import counted, listing, percent, row_name

if TYPE_CHECKING:
    from jaxport.results.result import Result

HEADLINES = ("return", "volatility", "sharpe", "max_drawdown")  # the statistics that are shown first
BASELINES = {
    "equal_weight": "Equal weight",
    "inverse_volatility": "Inverse volatility",
    "benchmark": "Benchmark",
    "holdings": "Keeping the holdings",  # in a backtest, where they drift
    "present": "Your holdings",  # beside a front, at constant weights
}
MISSING = "n/a"
PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "fortnightly": "fortnight",
    "half-yearly": "half-year",
}


def period_of(result: "Result") -> str:
    """Name the time that one row of the data covers, such as "week"."""
    return PERIODS.get(result._data["frequency"], "period")


def per_period(result: "Result", objective: ObjectiveInfo) -> str:
    """Return an objective's period, such as " per week", or nothing if it has none or it is unknown."""
    return f" per {period_of(result)}" if objective.unit.is_per_period else ""


def objective_title(result: "Result", objective: ObjectiveInfo) -> str:
    """Return an objective's label with its period, such as "CVaR per week"."""
    return objective.label + per_period(result, objective)


def number(value: float, style: str) -> str:
    """Format a number, or mark it as missing if it is NaN."""
    return MISSING if math.isnan(value) else format(value, style)


def objective_value(objective: ObjectiveInfo, value: float) -> str:
    """Format a value in the objective's own style, or mark it as missing if it is NaN."""
    return MISSING if math.isnan(value) else objective.format(value)


def mid_sentence(title: str) -> str:
    """Drop a title's capital, unless it begins with an acronym."""
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def direction(sense: str) -> str:
    """Say whether lower or higher values are better."""
    return f"{'lower' if sense == 'min' else 'higher'} is better"


def span(rows: Any) -> str:
    """Name the first and the last of some rows."""
    return f"{row_name(rows[0])} to {row_name(rows[-1])}"


def data_line(result: "Result") -> str:
    """Describe the data in one line: its source, its assets and its rows."""
    if result._market_returns.empty:  # a comparison of several problems
        return result._data["source"]
    rows = result._market_returns.index
    seen = f"{counted(len(rows), period_of(result))}, {span(rows)}"
    seen = seen if result._has_history else "means and covariances, with no history"
    return f"{result._data['source']} · {counted(result._usable_assets, 'asset')} · {seen}"


def device_line(result: "Result") -> str:
    """Say where the job ran, and how long it took."""
    return f"{result.device}, {result.seconds['total']:.1f} s"


def search_size(result: "Result") -> str:
    """Say how large and how long each run was."""
    settings = result.settings
    return f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"


def mandate(result: "Result") -> dict[str, str]:
    """Describe the limits on groups and trading, and what else the investor gave, by title."""
    settings = result.settings
    cap, turnover = settings.get("max_group_weight"), settings.get("max_turnover")
    holdings, forecasts = settings.get("holdings"), settings.get("forecasts")
    cost, horizon = settings.get("cost"), settings.get("horizon")
    groups = [] if cap is None else [f"each at most {percent(cap)}"]
    groups += [f"{name} {sign} {percent(value)}" for name, sign, value in settings.get("group_limit") or ()]
    entries = {
        "Groups": ", ".join(groups),
        "Holdings": "" if holdings is None else counted(len(holdings), "position"),
        "Turnover": "" if turnover is None else f"at most {percent(turnover)}",
        "Cost": f"{percent(cost)} of each trade" if cost else "",
        "Forecasts": f"for {counted(len(forecasts), 'asset')}" if forecasts else "",
    }
    if settings.get("net_of_costs"):
        entries["Cost"] += ", taken off the objectives' returns"
        entries["Cost"] += f" over {counted(horizon, period_of(result))}" if horizon else ""
    return {title: text for title, text in entries.items() if text}


def limits(result: "Result") -> Iterator[tuple[ObjectiveInfo, str]]:
    """Yield the objective that each `require` limits, and its bound as text."""
    own = result.settings.get("user_objectives", ())
    known = {name: ObjectiveInfo.of(objective) for name, objective in OBJECTIVES.items() if name not in own}
    known |= {objective.name: objective for objective in result._objective_infos}
    for name, operator, value in result.settings["require"]:
        objective = known.get(name) or ObjectiveInfo(name, "min", name, False, "user", False)
        yield objective, f"{operator} {objective.format(value)}"


def facts(result: "Result") -> dict[str, str]:
    """List what it takes to repeat the job, for the foot of the page."""
    settings, unit = result.settings, period_of(result)
    count, window = settings["assets"], settings.get("window")
    objectives = result._objective_infos
    senses = (f"{objective.label} ({direction(objective.sense)})" for objective in objectives)
    point = zip(objectives, settings["reference"] or (), strict=False)
    reference = (f"{objective.label} {objective.format(value)}" for objective, value in point)
    bounds = (f"{limited.label} {bound}{per_period(result, limited)}" for limited, bound in limits(result))
    entries = {
        "Data": data_line(result),
        "Objectives": "; ".join(senses),
        "Tail of VaR and CVaR": percent(settings["tail"]),
        "Reference point": "; ".join(reference),
        "Assets held": " to ".join(map(str, count)) if isinstance(count, list) else str(count or ""),
        "Weight of a held asset": f"{percent(settings['min_weight'])} to {percent(settings['max_weight'])}",
        "With bounds of their own": listing(settings["bounds"], 20),
        "Always held": listing(settings["include"], 20),
        "Never held": listing(settings["exclude"], 20),
        "Limits": "; ".join(bounds),
        **mandate(result),
        "Fuzzy numbers": "from smooth percentiles" if settings.get("percentiles") == "smooth" else "",
        "Held out": counted(settings["holdout"], unit) if settings.get("holdout") else "",
        "Window": counted(window, unit) if isinstance(window, int) else window,
        "Cross-validation": counted(settings["folds"], "fold") if settings.get("folds") else "",
        "Selection rule": settings.get("select"),
        "Search": _search_line(settings),
        "Computed": f"{result.seconds['total']:.1f} s on {result.device}",
        "Release": f"jaxport {result._record['versions']['jaxport']}",
        "Data hash": result._data["hash"][:16],
    }
    return {title: text for title, text in entries.items() if text}


def _search_line(settings: Mapping[str, Any]) -> str:
    text = counted(settings["runs"], "run")
    if "algorithm" in settings:  # a comparison has several
        text = (
            f"{ALGORITHMS.get(settings['algorithm'], settings['algorithm'])} with {settings['operators']} "
            f"operators, {text} of {counted(settings['population'], 'portfolio')} over "
            f"{counted(settings['generations'], 'generation')}"
        )
    if settings["polish"]:
        text += ", polished"
    return f"{text}, seed {settings['seed']}"
