"""Labels, units and numbers in plain words."""

import math
from collections.abc import Iterator
from typing import Any

from jaxport.objectives import OBJECTIVES, ObjectiveInfo
from jaxport.options.search import ALGORITHMS
from jaxport.results.report.common.content import Content
from jaxport.wording import counted, listing, percent, row_name

HEADLINES = ("return", "volatility", "sharpe", "max_drawdown")  # the statistics that are shown first
BASELINES = {
    "equal_weight": "Equal weight",
    "inverse_volatility": "Inverse volatility",
    "benchmark": "Benchmark",
    "holdings": "Keeping the holdings",  # in a backtest, where they drift
    "present": "Your holdings",  # beside a front, at constant weights
}
MISSING = "n/a"


def number(value: float, style: str) -> str:
    return MISSING if math.isnan(value) else format(value, style)


def goal_value(goal: ObjectiveInfo, value: float) -> str:
    return MISSING if math.isnan(value) else goal.format(value)


def is_fuzzy(goal: ObjectiveInfo) -> bool:
    return goal.family in ("lr", "trapezoid")


def mid_sentence(title: str) -> str:
    """Without its capital, unless it begins with an acronym."""
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def direction(sense: str) -> str:
    return f"{'lower' if sense == 'min' else 'higher'} is better"


def span(rows: Any) -> str:
    return f"{row_name(rows[0])} to {row_name(rows[-1])}"


def data_line(result: Content) -> str:
    if result.market_returns.empty:  # a comparison of several problems
        return result.data["source"]
    rows = result.market_returns.index
    seen = f"{counted(len(rows), result.period)}, {span(rows)}"
    seen = seen if result.has_history else "means and covariances, with no history"
    return f"{result.data['source']} · {counted(result.usable_assets, 'asset')} · {seen}"


def device_line(result: Content) -> str:
    return f"{result.device}, {result.seconds:.1f} s"


def search_size(result: Content) -> str:
    settings = result.settings
    return f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"


def mandate(result: Content) -> dict[str, str]:
    """The limits on groups and trading, and what else the investor brought, where there is any."""
    settings = result.settings
    cap, turnover, holdings = map(settings.get, ("max_group_weight", "max_turnover", "holdings"))
    cost, forecasts, horizon = map(settings.get, ("cost", "forecasts", "horizon"))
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
        entries["Cost"] += f" over {counted(horizon, result.period)}" if horizon else ""
    return {title: text for title, text in entries.items() if text}


def limits(result: Content) -> Iterator[tuple[ObjectiveInfo, str]]:
    """What each `require` limits, and its bound."""
    own = result.settings.get("user_objectives", ())
    known = {name: ObjectiveInfo.of(objective) for name, objective in OBJECTIVES.items() if name not in own}
    known |= {goal.name: goal for goal in result.goals}
    for name, operator, value in result.settings["require"]:
        goal = known.get(name) or ObjectiveInfo(name, "min", name, False, "user", False)
        yield goal, f"{operator} {goal.format(value)}"


def facts(result: Content) -> dict[str, str]:
    """What it takes to repeat the job, for the foot of the page."""
    settings, unit = result.settings, result.period
    count, window = settings["assets"], settings.get("window")
    search = counted(result.runs, "run")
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
        "Tail of VaR and CVaR": percent(settings["tail"]),
        "Reference point": "; ".join(f"{goal.label} {goal.format(value)}" for goal, value in reference),
        "Assets held": " to ".join(map(str, count)) if isinstance(count, list) else str(count or ""),
        "Weight of a held asset": f"{percent(settings['min_weight'])} to {percent(settings['max_weight'])}",
        "With bounds of their own": listing(settings["bounds"], 20),
        "Always held": listing(settings["include"], 20),
        "Never held": listing(settings["exclude"], 20),
        "Limits": "; ".join(f"{goal.label} {bound}{result.per(goal)}" for goal, bound in limits(result)),
        **mandate(result),
        "Fuzzy numbers": "from smooth percentiles" * (settings.get("percentiles") == "smooth"),
        "Held out": counted(settings["holdout"], unit) if settings.get("holdout") else "",
        "Window": counted(window, unit) if isinstance(window, int) else window,
        "Cross-validation": counted(settings["folds"], "fold") if settings.get("folds") else "",
        "Selection rule": settings.get("select"),
        "Search": f"{search}{', polished' * settings['polish']}, seed {settings['seed']}",
        "Computed": f"{result.seconds:.1f} s on {result.device}",
        "Release": f"jaxport {result.release}",
        "Data hash": result.data["hash"][:16],
    }
    return {title: text for title, text in entries.items() if text}
