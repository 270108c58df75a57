"""`jaxport optimize`: find the front, and show a few portfolios on it."""

import warnings
from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_notices, print_table, print_wrapped
from jaxport.options import CHOICE, SEARCH, settle

if TYPE_CHECKING:
    from jaxport import Front
    from jaxport.report.contents import FrontContent

SOURCE, PANELS = FILES, {"Choice": CHOICE, **search_panels(SEARCH)}


def command(given: Given) -> None:
    """Find the best trade-offs between the objectives. With no file, use a simulated market."""
    from jaxport.objectives.goals import Goal
    from jaxport.results.result import content_of
    from jaxport.results.selection import Rule
    from jaxport.workflows.optimize import optimize

    select, rate = settle(CHOICE, given).values()
    # The rule is used only after the search, which a mistake in it must not waste.
    goals = [Goal.of(objective) for objective in given.model().objectives]
    Rule(select or "knee", goals, () if "reference" in given else None, rate)

    def summarise(front: "Front") -> None:
        content = content_of(front)
        if select:
            with warnings.catch_warnings(record=True, action="always") as fallbacks:
                content.picks[select] = front.select(select, risk_free=rate).name
            print_notices(str(fallback.message) for fallback in fallbacks)
        _print_job(content)
        _print_portfolios(content, select)

    run_search(optimize, summarise, given, SEARCH)


def _print_job(front: "FrontContent") -> None:
    from jaxport.wording import counted

    settings, data = front.settings, front.data
    periods = "rows" if data["frequency"] == "unknown" else f"{data['frequency']} rows"
    assets = counted(front.usable_assets, "asset")
    print_line(f"Data       {data['source']}: {assets}, {data['rows']:,} {periods}")
    size = f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"
    print_line(f"Search     {settings['algorithm']}, {counted(settings['runs'], 'run')} of {size}")
    print_line(f"Device     {front.device}, {front.seconds:.1f} s")
    print_line(f"Front      {counted(len(front), 'portfolio')}")
    if settings["require"]:
        print_line(f"Limits     {'met' if front.limits_met else 'not met: the closest portfolio is shown'}")
    if (share := front.reference_share) is not None:
        meeting = round(share * len(front))
        verdict = f"met by {meeting:,} of {len(front):,} portfolios ({share:.1%})"
        print_line(
            f"Reference  {verdict if meeting else 'not met: no portfolio reaches it in every objective'}"
        )


def _print_portfolios(front: "FrontContent", select: str | None) -> None:
    goals, objectives = front.goals, front.objectives
    picks = list(_picks(front, select).items())
    rows = [
        [f"{place}. {', '.join(titles)}", *(goal.format(objectives[goal.name][row]) for goal in goals)]
        for place, (row, titles) in enumerate(picks, 1)
    ]
    if (reference := front.reference) is not None:
        rows.append(["   the reference point", *(goal.format(reference[goal.name]) for goal in goals)])
    print_line()
    print_table(["Portfolio (values per period)", *(goal.name for goal in goals)], rows)
    print_line()
    print_line("Holdings")
    for place, (row, _) in enumerate(picks, 1):
        weights = front.holdings(row).sort_values(ascending=False, kind="stable")
        print_wrapped(f"{place}. ", [f"{name} {_share(w)}" for name, w in weights.items() if w > 0])


def _picks(front: "FrontContent", select: str | None) -> dict[int, list[str]]:
    """The rows worth a look, each with the reasons why."""
    titles = {"knee": "balanced (knee)"}
    if front.reference_share == 0:
        titles["reference"] = "closest to the reference"
    titles |= {g.name: f"{'lowest' if g.sense == 'min' else 'highest'} {g.name}" for g in front.goals}
    if select:
        titles = {select: f"selected by {select}"} | {rule: t for rule, t in titles.items() if rule != select}
    if len(front) == 1 and not select:
        return {0: ["the only one" if front.limits_met else "closest to the limits"]}
    picks: dict[int, list[str]] = {}
    for rule, title in titles.items():
        picks.setdefault(front.picks[rule], []).append(title)
    return picks


def _share(weight: float) -> str:
    return f"{weight:.1%}" if weight >= 0.0005 else "<0.1%"
