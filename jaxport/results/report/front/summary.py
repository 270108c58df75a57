"""What the terminal and a notebook show of a front."""

from jaxport.results.report.common.labels import device_line, goal_value, limits, mandate, search_size
from jaxport.results.report.common.parts import Summary
from jaxport.results.report.front import tables
from jaxport.results.report.front.content import FrontContent
from jaxport.results.report.front.out_of_sample import holdout_table, validation_table
from jaxport.wording import counted, row_name


def front_summary(front: FrontContent) -> Summary:
    """What was earned out of sample comes first."""
    shown = (
        validation_table(front),
        holdout_table(front, tables.short_title),
        tables.objectives_table(front),
        tables.statistics_table(front),
        tables.holdings_table(front),
        tables.limits_table(front),
        *tables.group_tables(front),
    )
    return Summary(_facts(front), list(filter(None, shown)))


def _facts(front: FrontContent) -> dict[str, str]:
    settings, data = front.settings, front.data
    periods = "rows" if data["frequency"] == "unknown" else f"{data['frequency']} rows"
    rows = f"{data['rows']:,} {periods}" if front.has_history else "means and covariances"
    rows += f" from {row_name(front.market_returns.index[0])}" if settings.get("window") else ""
    rows += f", and {len(front.holdout.rows):,} more held out" if front.holdout else ""
    facts = {
        "Data": f"{data['source']}: {counted(front.usable_assets, 'asset')}, {rows}",
        "Search": f"{settings['algorithm']}, {counted(front.runs, 'run')} of {search_size(front)}",
        "Device": device_line(front),
        "Front": f"{counted(len(front), 'portfolio')}, numbered from 0",
        "Selected": f"#{front.chosen}, by the rule {front.rule}",
        "Mandate": "; ".join(f"{title.lower()}: {text}" for title, text in mandate(front).items()),
    }
    if reached := "; ".join(
        f"{goal.name} {goal_value(goal, front.measures[goal.name][front.chosen])}{front.per(goal)} ({bound})"
        for goal, bound in limits(front)
    ):
        facts["Limits"] = f"{'met' if front.limits_met else 'not met, and the closest has'}: {reached}"
    if (share := front.reference_share) is not None:
        verdict = f"met by {round(share * len(front)):,} of {len(front):,} portfolios ({share:.1%})"
        facts["Reference"] = verdict if share else "not met: no portfolio reaches it in every objective"
    return facts
