"""Sums up a front for the terminal and for a notebook."""

from typing import TYPE_CHECKING

from jaxport.results.report.common.labels import (
    device_line,
    limits,
    mandate,
    objective_value,
    per_period,
    search_size,
)
from jaxport.results.report.common.parts import Summary
from jaxport.results.report.front import tables
from jaxport.results.report.front.out_of_sample import holdout_table, validation_table
from jaxport.wording import counted, row_name

if TYPE_CHECKING:
    from jaxport.results.front import Front


def front_summary(front: "Front") -> Summary:
    """Gather the facts and the tables of a front. What was earned out of sample comes first."""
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


def _facts(front: "Front") -> dict[str, str]:
    settings = front.settings
    facts = {
        "Data": f"{front._data['source']}: {counted(front._usable_assets, 'asset')}, {_rows_used(front)}",
        "Search": f"{settings['algorithm']}, {counted(settings['runs'], 'run')} of {search_size(front)}",
        "Device": device_line(front),
        "Front": f"{counted(len(front), 'portfolio')}, numbered from 0",
        "Selected": f"#{front._chosen_row}, by the rule {front._rule_name}",
        "Mandate": "; ".join(f"{title.lower()}: {text}" for title, text in mandate(front).items()),
    }
    reached = []
    for objective, bound in limits(front):
        value = objective_value(objective, front._measures[objective.name][front._chosen_row])
        reached.append(f"{objective.name} {value}{per_period(front, objective)} ({bound})")
    if reached:
        verdict = "met" if front.limits_met else "not met, and the closest has"
        facts["Limits"] = f"{verdict}: {'; '.join(reached)}"
    if (share := front.reference_share) is not None:
        verdict = f"met by {round(share * len(front)):,} of {len(front):,} portfolios ({share:.1%})"
        facts["Reference"] = verdict if share else "not met: no portfolio reaches it in every objective"
    return facts


def _rows_used(front: "Front") -> str:
    """Say how many rows were searched, and how many were held out."""
    data = front._data
    periods = "rows" if data["frequency"] == "unknown" else f"{data['frequency']} rows"
    text = f"{data['rows']:,} {periods}" if front._has_history else "means and covariances"
    if front.settings.get("window"):
        text += f" from {row_name(front._market_returns.index[0])}"
    if (holdout := front._holdout_track_record) is not None:
        text += f", and {len(holdout.returns):,} more held out"
    return text
