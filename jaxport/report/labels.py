"""Labels, units and numbers in plain words."""

import math
from typing import Any

from jaxport.objectives import OBJECTIVES
from jaxport.objectives.goals import Goal
from jaxport.options.search import ALGORITHMS
from jaxport.report.contents import Content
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
MISSING = "n/a"


def period(result: Content) -> str:
    """What one row of the data is."""
    return PERIODS.get(result.data["frequency"], "period")


def number(value: float, style: str) -> str:
    return MISSING if math.isnan(value) else format(value, style)


def goal_value(goal: Goal, value: float) -> str:
    return MISSING if math.isnan(value) else goal.format(value)


def goal_title(goal: Goal, period: str) -> str:
    """The label with its unit. That of a user's own objective is unknown."""
    if goal.family == "user" or goal.name == "max_drawdown" or goal.name.endswith("skewness"):
        return goal.label
    return f"{goal.label} per {period}"


def direction(sense: str) -> str:
    return f"{'lower' if sense == 'min' else 'higher'} is better"


def span(rows: Any) -> str:
    return f"{row_name(rows[0])} to {row_name(rows[-1])}"


def data_line(result: Content) -> str:
    data, rows = result.data, result.market_returns.index
    size = f"{counted(len(data['assets']), 'asset')} · {counted(len(rows), period(result))}"
    return f"{data['source']} · {size}, {span(rows)}"


def _limit(result: Content, name: str, operator: str, value: float) -> str:
    known = (*result.goals, *map(Goal.of, OBJECTIVES.values()))
    goal = next((goal for goal in known if goal.name == name), None)
    return f"{goal.label} {operator} {goal.format(value)}" if goal else f"{name} {operator} {value:g}"


def facts(result: Content) -> dict[str, str]:
    """What it takes to repeat the job, for the foot of the page."""
    settings = result.settings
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
        "Limits": "; ".join(_limit(result, *limit) for limit in settings["require"]),
        "Search": f"{search}{', polished' * settings['polish']}, seed {settings['seed']}",
        "Computed": f"{result.seconds:.1f} s on {result.device}",
        "Release": f"jaxport {result.release}",
        "Data hash": result.data["hash"][:16],
    }
    return {title: text for title, text in entries.items() if text}
