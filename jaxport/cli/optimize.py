"""`jaxport optimize`: find the front, and show a few portfolios on it."""

from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_paragraph, print_table
from jaxport.options import CHOICE, INVESTOR, SEARCH

if TYPE_CHECKING:
    from jaxport import Front
    from jaxport.report.front.content import FrontContent

SOURCE, PANELS = FILES, {"Choice": CHOICE, "Investor": INVESTOR, **search_panels(SEARCH)}


def command(given: Given) -> None:
    """Find the best trade-offs between the objectives. With no file, use a simulated market."""
    from jaxport.workflows.optimize import optimize

    run_search(optimize, _summarise, given, SEARCH, CHOICE, INVESTOR)


def _summarise(front: "Front") -> None:
    from jaxport.report.front.summary import summary_tables
    from jaxport.results.result import content_of

    content = content_of(front)
    _print_job(content)
    for table in summary_tables(content):
        print_line()
        print_paragraph(table.title)
        print_table(table.header, table.rows)
        if table.note:
            print_paragraph(table.note)


def _print_job(front: "FrontContent") -> None:
    from jaxport.report.common.labels import goal_value, limits, mandate, per, period
    from jaxport.wording import counted, row_name

    settings, data = front.settings, front.data
    periods = "rows" if data["frequency"] == "unknown" else f"{data['frequency']} rows"
    rows = f"{data['rows']:,} {periods}" if front.has_history else "means and covariances"
    rows += f" from {row_name(front.market_returns.index[0])}" if settings.get("window") else ""
    held_out = f", and {len(front.holdout.rows):,} more held out" if front.holdout else ""
    print_line(f"Data       {data['source']}: {counted(front.usable_assets, 'asset')}, {rows}{held_out}")
    size = f"{settings['population']:,} portfolios x {counted(settings['generations'], 'generation')}"
    print_line(f"Search     {settings['algorithm']}, {counted(settings['runs'], 'run')} of {size}")
    print_line(f"Device     {front.device}, {front.seconds:.1f} s")
    print_line(f"Front      {counted(len(front), 'portfolio')}, numbered from 0")
    print_line(f"Selected   #{front.chosen}, by the rule {front.rule}")
    if terms := mandate(front):
        print_line(f"Mandate    {'; '.join(f'{title.lower()}: {text}' for title, text in terms.items())}")
    if settings["require"]:
        verdict = "met" if front.limits_met else "not met, and the closest has"
        reached = (
            f"{goal.name} {goal_value(goal, front.measures[goal.name][front.chosen])}"
            f"{per(goal, period(front))} ({bound})"
            for goal, bound in limits(front)
        )
        print_line(f"Limits     {verdict}: {'; '.join(reached)}")
    if (share := front.reference_share) is not None:
        meeting = round(share * len(front))
        verdict = f"met by {meeting:,} of {len(front):,} portfolios ({share:.1%})"
        print_line(
            f"Reference  {verdict if meeting else 'not met: no portfolio reaches it in every objective'}"
        )
